"""A disk cache of compiled kernels that is never stale, and never stops a run.

Numba's own key is the kernel's file alone, though the kernels and constants that it takes from
other files are compiled into it. And pip leaves the cache in place when it upgrades a package.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (ms(?:core|fin|bio)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class KernelCache(FunctionCache):
    """Keyed on a kernel's file and on all the source that it imports, however indirectly."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _stamp(Path(function.__code__.co_filename))
        # In the name, so that a half-finished write cannot pair a new index with old code.
        name = f"{self._impl.filename_base}.{stamp}"
        self._cache_file = IndexDataCacheFile(self._cache_path, name, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that cannot be replaced
            super().save_overload(sig, data)


@cache
def _stamp(file: Path) -> str:
    seen, waiting = set(), {file}
    while waiting:
        seen |= waiting
        waiting = {path for each in waiting for path in _read(each)[1]} - seen
    return hashlib.sha256(b"".join(sorted(_read(path)[0] for path in seen))).hexdigest()[:16]


@cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    """A file's checksum, and the files of ours that it imports at its top level."""
    source, places = file.read_bytes(), []
    for module, names in _IMPORT.findall(source):
        base = _ROOT.joinpath(*module.decode().split("."))
        places += [base.with_suffix(".py"), base / "__init__.py"]
        places += [base / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
    return hashlib.sha256(source).digest(), [path for path in places if path.is_file()]
