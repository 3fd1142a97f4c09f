import io
import itertools
import os
import sys
import threading
import time
import warnings

import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from mscore import InputError
from mscore._run import progress as progress_module
from mscore._run.jit import thread_count
from mscore._run.parallel import parallel_map, worker_count
from mscore._run.progress import progress


def blas_threads(_=None):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize("n_jobs", [None, 1, 3, -1])
def test_results_come_in_order(n_jobs):
    def square_late(number):
        time.sleep(0.002 * (number % 7 == 0))
        return number**2

    assert list(parallel_map(square_late, range(250), n_jobs=n_jobs)) == [k**2 for k in range(250)]
    assert list(parallel_map(square_late, [], n_jobs=n_jobs)) == []


def test_threads_really_work_at_once():
    meeting = threading.Barrier(3, timeout=60)
    assert sorted(parallel_map(lambda _: meeting.wait(), range(3), n_jobs=3)) == [0, 1, 2]


def test_processes_give_the_same_bits_as_one_thread():
    def solve(seed):
        matrix = np.random.default_rng(seed).normal(size=(200, 200))
        return os.getpid(), np.linalg.inv(matrix @ matrix.T).tobytes()

    _, here = zip(*parallel_map(solve, range(4), n_jobs=1), strict=True)
    pids, there = zip(*parallel_map(solve, range(4), n_jobs=2, prefer="processes"), strict=True)
    assert here == there
    assert os.getpid() not in pids


def test_workers_use_one_core_each_and_blas_is_restored():
    list(parallel_map(abs, [1, 2]))  # loads SciPy's BLAS
    with threadpool_limits(2, user_api="blas"):
        before = blas_threads()
        inside = parallel_map(
            lambda _: (thread_count(), worker_count(None), blas_threads()), range(4), n_jobs=2
        )
        assert list(inside) == [(1, 1, {1})] * 4
        assert blas_threads() == before


def test_an_endless_source_is_read_only_as_needed_and_stops_quietly():
    source = itertools.count()
    results = parallel_map(abs, source, n_jobs=2)
    with warnings.catch_warnings(action="error"):
        assert list(itertools.islice(results, 5)) == [0, 1, 2, 3, 4]
        time.sleep(0.1)
        results.close()
    assert next(source) <= 64


def test_a_workers_error_reaches_the_caller_as_it_is():
    def refuse(number):
        if number == 5:
            raise InputError("Row 5 is bad.")

    with pytest.raises(InputError, match="Row 5 is bad"):
        list(parallel_map(refuse, range(100), n_jobs=2))


@pytest.mark.parametrize("n_jobs", [0, 1.5, True, "2"])
def test_bad_n_jobs_is_refused_before_any_work(n_jobs):
    with pytest.raises(InputError, match="n_jobs must be a number of workers"):
        parallel_map(abs, [1], n_jobs=n_jobs)


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize(
    ("stream", "delay", "shown"),
    [(Terminal, 0, True), (Notebook, 0, True), (io.StringIO, 0, False), (Terminal, 3600, False)],
)
def test_the_bar_shows_only_for_long_watched_work(monkeypatch, stream, delay, shown):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(progress_module, "_DELAY", delay)
    assert list(progress(range(3), description="Windows")) == [0, 1, 2]
    assert "Windows" in sys.stderr.getvalue() if shown else not sys.stderr.getvalue()


def test_a_backend_that_cannot_stream_gives_the_same_results():
    with joblib.parallel_config(backend="multiprocessing"):
        assert list(parallel_map(abs, range(-3, 3), n_jobs=2)) == [3, 2, 1, 0, 1, 2]
