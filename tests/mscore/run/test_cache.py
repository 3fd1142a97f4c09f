"""The kernel cache, in new processes, on a small package that stands in for an install."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mscore

KERNEL = "from mscore._run.jit import kernel\nfrom mscore.{} import {}\n@kernel\ndef {}: return {}"
INNER, OUTER = (
    KERNEL.format("size", "SIZE", "f()", "SIZE"),
    KERNEL.format("inner", "f", "g()", "f()"),
)
SCRIPT = "from mscore.outer import g; print(g(), sum(g.stats.cache_hits.values()))"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "mscore"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(mscore.__file__).parent / "_run", folder / "_run", ignore=ignored)
    for name, text in {"__init__": "", "size": "SIZE = 1", "inner": INNER, "outer": OUTER}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def run(package, before=""):
    """The kernel's value, and whether it came from the cache."""
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", before + SCRIPT]
    return subprocess.check_output(command, cwd=package.parent, env=environment, text=True).split()


def test_a_change_two_files_away_is_compiled_and_damage_heals(package):
    assert run(package) == ["1", "0"]
    (package / "size.py").write_text("SIZE = 2")
    assert run(package) == ["2", "0"]
    for damaged in [*package.rglob("outer*.nbi"), *package.rglob("inner*.nbc")]:
        damaged.write_bytes(damaged.read_bytes()[:20])
    assert run(package) == ["2", "0"]
    assert run(package) == ["2", "1"]


def test_a_full_disk_costs_only_a_compile(package):
    pytest.importorskip("resource")
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); "
    assert run(package, full) == ["1", "0"]
    assert not list(package.rglob("*.nbc"))
