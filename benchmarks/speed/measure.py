"""Measure a call or a command in a process of its own, so that peaks do not mix."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

# ru_maxrss is in bytes on macOS and in kilobytes elsewhere.
_RSS_BYTES = 1 if sys.platform == "darwin" else 1024


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    cpu_seconds: float = float("nan")  # steadier than the wall clock on a busy machine


def real_data(name):
    """A path under ISINGSELECT_DATA, or None, with a word on standard error, if it is absent."""
    folder = os.environ.get("ISINGSELECT_DATA")
    if folder and (Path(folder) / name).exists():
        return Path(folder) / name
    print(f"Skipped {name}: set ISINGSELECT_DATA to a folder that has it.", file=sys.stderr)
    return None


def elsewhere(function, *arguments):
    """Call in a new process. This one must stay lean: a child inherits its peak memory."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def warm_cost(prepare, *arguments, repeats=5):
    """The best time of the call that ``prepare(*arguments)`` returns, after one call to warm up.

    The memory is the whole process's peak, with its libraries and input.
    """
    return elsewhere(_repeat, prepare, arguments, repeats)


def _repeat(prepare, arguments, repeats):
    import resource

    call, times = prepare(*arguments), []
    for _ in range(1 + repeats):
        start, cpu = time.perf_counter(), time.process_time()
        call()
        times.append((time.perf_counter() - start, time.process_time() - cpu))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds, cpu_seconds = map(min, zip(*times[1:], strict=True))
    return Cost(seconds, peak * _RSS_BYTES / 1e6, cpu_seconds)


def command_cost(package, *arguments, **environment):
    """The wall time and peak memory of one of our commands, as a whole process."""
    command = [sys.executable, "-m", package, *map(str, arguments)]
    with tempfile.TemporaryFile() as log:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            raise RuntimeError(f"{' '.join(command)} failed:\n{log.read().decode()}")
    return Cost(seconds, usage.ru_maxrss * _RSS_BYTES / 1e6)
