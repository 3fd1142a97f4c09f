import errno
import os
import tempfile
from pathlib import Path

import pytest

from mscore import OutputError
from mscore._files.output import MANIFEST, check_writable, write_file, write_folder

EARLIER = {"edges.csv": "old", "summary.json": "old", "windows.csv": "old"}
LATER = {"edges.csv": "new", "summary.json": "new"}


def write(folder, files, **options):
    with write_folder(folder, **options) as staging:
        for name, text in files.items():
            (staging / name).write_text(text)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.name != MANIFEST}


def failing(number):
    def fail(*_, **__):
        raise OSError(number, os.strerror(number))

    return fail


def test_a_rerun_replaces_our_files_drops_stale_ones_and_spares_the_users(tmp_path):
    (tmp_path / "input.csv").write_text("mine")
    write(tmp_path, EARLIER)
    write(tmp_path, LATER)
    assert contents(tmp_path) == LATER | {"input.csv": "mine"}


def test_kept_files_outlive_later_runs_and_can_be_written_again(tmp_path):
    write(tmp_path, EARLIER | {"prices.csv": "demo"}, keep=["prices.csv"])
    write(tmp_path, LATER)
    assert contents(tmp_path) == LATER | {"prices.csv": "demo"}
    write(tmp_path, {"prices.csv": "again"}, keep=["prices.csv"])
    assert contents(tmp_path) == {"prices.csv": "again"}


def test_a_foreign_file_is_never_replaced_and_is_found_early(tmp_path):
    (tmp_path / "edges.csv").write_text("mine")
    for attempt in (lambda: check_writable(tmp_path), lambda: write(tmp_path, LATER)):
        with pytest.raises(OutputError, match=r"already holds edges\.csv"):
            attempt()
    assert contents(tmp_path) == {"edges.csv": "mine"}


def test_a_file_that_the_user_edited_is_theirs(tmp_path):
    write(tmp_path, EARLIER)
    (tmp_path / "windows.csv").write_text("annotated")
    write(tmp_path, LATER)
    assert contents(tmp_path) == LATER | {"windows.csv": "annotated"}
    (tmp_path / "edges.csv").write_text("annotated")
    with pytest.raises(OutputError, match="changed since"):
        write(tmp_path, LATER)


@pytest.mark.parametrize("manifest", ["", "[1]", '{"edges.csv": 3}', '{"edges.csv": {"a": 1}}'])
def test_with_a_damaged_manifest_nothing_is_ours(tmp_path, manifest):
    write(tmp_path, EARLIER)
    (tmp_path / MANIFEST).write_text(manifest)
    with pytest.raises(OutputError, match="already holds"):
        write(tmp_path, LATER)
    assert contents(tmp_path) == EARLIER


@pytest.mark.parametrize("error", [KeyboardInterrupt, ValueError])
def test_a_failed_run_leaves_no_trace(tmp_path, error):
    write(tmp_path, EARLIER)
    for folder in (tmp_path, tmp_path / "new" / "deeper"):
        with pytest.raises(error), write_folder(folder) as staging:
            (staging / "edges.csv").write_text("half")
            raise error
    assert contents(tmp_path) == EARLIER


@pytest.mark.parametrize("failing_move", range(7))
def test_ctrl_c_after_any_move_brings_the_earlier_result_back(tmp_path, monkeypatch, failing_move):
    write(tmp_path, EARLIER)
    replace, moves = Path.replace, iter(range(100))

    def interrupted(source, target):
        replace(source, target)
        if next(moves) == failing_move:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, LATER)
    assert contents(tmp_path) == EARLIER
    write(tmp_path, LATER)
    assert contents(tmp_path) == LATER


def test_a_full_disk_is_named(tmp_path, monkeypatch):
    write(tmp_path, EARLIER)
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    with pytest.raises(OutputError, match="the disk is full"):
        write(tmp_path, LATER)
    assert contents(tmp_path) == EARLIER


def test_an_unwritable_folder_is_named(tmp_path, monkeypatch):
    # Permission bits would not stop a test run by root.
    monkeypatch.setattr(tempfile, "TemporaryFile", failing(errno.EACCES))
    with pytest.raises(OutputError, match="results: Permission denied"):
        check_writable(tmp_path / "results")


def test_a_file_in_place_of_a_folder_is_named(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(OutputError, match="taken is not a folder"):
        check_writable(tmp_path / "taken" / "results")


def test_one_file_is_replaced_only_when_asked_and_only_whole(tmp_path):
    path = tmp_path / "prices.csv"
    with write_file(path) as staged:
        staged.write_text("first")
    with pytest.raises(OutputError, match="already exists"), write_file(path):
        pass
    with pytest.raises(KeyboardInterrupt), write_file(path, overwrite=True) as staged:
        staged.write_text("half")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"prices.csv": "first"}
    with write_file(path, overwrite=True) as staged:
        staged.write_text("second")
    assert contents(tmp_path) == {"prices.csv": "second"}
