"""Refuse work that cannot fit, before anything is allocated."""

from functools import cache
from pathlib import Path

from mscore._base.errors import LimitError

# One array may take this share of the machine; the rest is for its temporaries and the user.
_MEMORY_SHARE = 0.5
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def memory_budget() -> float:
    """The most bytes that one result may take: half the memory that this process may have."""
    import psutil

    total = psutil.virtual_memory().total
    for name in _CONTAINER_LIMITS:
        try:
            total = min(total, int(Path(name).read_text()))
        except (OSError, ValueError):  # no container, or "max"
            continue
    if hasattr(psutil, "RLIMIT_AS"):  # ulimit -v and -d, as batch systems set them
        limits = (psutil.Process().rlimit(of)[0] for of in (psutil.RLIMIT_AS, psutil.RLIMIT_DATA))
        total = min([total, *(limit for limit in limits if limit != psutil.RLIM_INFINITY)])
    return _MEMORY_SHARE * total


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise ``LimitError`` if ``what`` would need more than the budget."""
    if n_bytes > memory_budget():
        raise LimitError(
            f"{what} would need about {n_bytes / 1e9:,.1f} GB, and the limit on this machine is "
            f"{memory_budget() / 1e9:,.1f} GB. {remedy}"
        )
