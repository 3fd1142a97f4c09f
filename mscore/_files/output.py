"""Write results whole or not at all, and never over somebody else's file.

A hidden manifest in each result folder holds the checksum of every file written there. A file
is ours to replace or remove only while it still matches.
"""

import errno
import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mscore._base.errors import OutputError
from mscore._base.text import name_some

MANIFEST = ".isingselect.json"
_USUAL_FILES = (
    "edges.csv",
    "nodes.csv",
    "figures/network.svg",
    "network.graphml",
    "network.npz",
    "summary.json",
    "report.html",
)


def check_writable(folder: str | os.PathLike[str], names: Iterable[str] = _USUAL_FILES) -> None:
    """Raise ``OutputError`` now if writing ``names`` in ``folder`` would fail after the work."""
    folder = Path(folder).expanduser()
    with _explained(folder):
        nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise OutputError(f"Cannot write in {folder}: {nearest} is not a folder.")
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as probe:
            probe.write(b"0")
        _refuse_foreign(folder, names, _our_files(folder))


@contextmanager
def write_folder(folder: str | os.PathLike[str], *, keep: Collection[str] = ()) -> Iterator[Path]:
    """Give an empty staging folder, whose files move into ``folder`` if the block succeeds.

    The files of an earlier result go, and all others stay. ``keep`` names files written now
    that a later run may read, such as a demo's input: those are never removed as stale.
    """
    folder = Path(folder).expanduser()
    check_writable(folder, ())
    with _explained(folder), _workspace(folder) as workspace:
        staging, retired = workspace / "new", workspace / "old"
        staging.mkdir()
        retired.mkdir()
        yield staging
        _publish(staging, folder, retired, keep)


@contextmanager
def write_file(path: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Give a staging path of the same name, which becomes ``path`` if the block succeeds."""
    path = Path(path).expanduser()
    check_writable(path.parent, ())
    with _explained(path), _workspace(path.parent) as workspace:
        if path.is_dir() or (os.path.lexists(path) and not overwrite):
            raise OutputError(f"{path} already exists. Remove it, or choose another name.")
        staged = workspace / path.name
        yield staged
        _flush(staged)
        staged.replace(path)


@contextmanager
def _explained(target: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        cause = "the disk is full" if full else (error.strerror or str(error))
        remedy = "Free some space, or write" if full else "Write"
        raise OutputError(
            f"Could not write {target}: {cause}. Nothing there was changed. {remedy} elsewhere."
        ) from error


@contextmanager
def _workspace(folder: Path) -> Iterator[Path]:
    """A hidden folder inside ``folder``, since only a move within one disk is atomic."""
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        workspace = Path(tempfile.mkdtemp(prefix=".isingselect-", dir=folder))
        try:
            yield workspace
        finally:
            shutil.rmtree(workspace, ignore_errors=True)
    except BaseException:
        with suppress(OSError):
            for path in created:
                path.rmdir()
        raise


def _publish(staging: Path, folder: Path, retired: Path, keep: Collection[str]) -> None:
    """Swap the earlier result for the staged one.

    Every old file leaves before a new one arrives, and summary.json is first out and last in.
    So even a killed process never leaves two runs mixed, nor a summary without its files.
    """
    ours = _our_files(folder)
    names = sorted(path.relative_to(staging).as_posix() for path in _files(staging))
    _refuse_foreign(folder, names, ours)
    staying = {name: entry for name, entry in ours.items() if entry["keep"] and name not in names}
    written = {name: {"sha256": _checksum(staging / name), "keep": name in keep} for name in names}
    (staging / MANIFEST).write_text(json.dumps(staying | written, indent=1) + "\n", "utf-8")
    for path in _files(staging):
        _flush(path)

    leaving = sorted(ours.keys() - staying.keys(), key=lambda name: name != "summary.json")
    if os.path.lexists(folder / MANIFEST):
        leaving.append(MANIFEST)
    arriving = sorted([MANIFEST, *names], key=lambda name: name == "summary.json")
    _move_all(
        [(folder / name, retired / name) for name in leaving]
        + [(staging / name, folder / name) for name in arriving]
    )
    for emptied in {(folder / name).parent for name in leaving} - {folder}:
        with suppress(OSError):
            emptied.rmdir()


def _files(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if path.is_file()]


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move, or after an error or Ctrl-C undo those that were made."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            target.parent.mkdir(exist_ok=True)
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                target.replace(source)
        raise


def _our_files(folder: Path) -> dict[str, dict[str, Any]]:
    """The manifest's entries for the files that are still as we wrote them."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text("utf-8"))
        return {
            name: {"sha256": entry["sha256"], "keep": bool(entry["keep"])}
            for name, entry in manifest.items()
            # A manifest may have been edited, and must not lead outside its folder.
            if (path := folder / name).is_file()
            and path.resolve().is_relative_to(folder.resolve())
            and not (path.is_symlink() or Path(name).is_absolute() or ".." in Path(name).parts)
            and _checksum(path) == entry["sha256"]
        }
    except (FileNotFoundError, ValueError, AttributeError, KeyError, TypeError):
        return {}  # Without a sound manifest, nothing is known to be ours.


def _refuse_foreign(folder: Path, names: Iterable[str], ours: Collection[str]) -> None:
    foreign = [name for name in names if name not in ours and os.path.lexists(folder / name)]
    if foreign:
        raise OutputError(
            f"{folder} already holds {name_some(foreign)}, which isingselect did not write or "
            "which changed since. Nothing was replaced. Move what is in the way, or choose "
            "another folder."
        )


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _flush(path: Path) -> None:
    """Some file systems report a full disk only when the data is forced out."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())
