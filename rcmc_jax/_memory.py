"""Refuse work that cannot fit in memory, and keep the garbage collector out of hot loops."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from ._errors import InputError, TooLargeError

_GIB = 2**30
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_USABLE_SHARE = 0.8
_ASSUMED_WHEN_UNKNOWN = 16 * _GIB


@cache
def _installed_bytes() -> int:
    try:
        limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    except (AttributeError, ValueError, OSError):
        limits = [_ASSUMED_WHEN_UNKNOWN]
    for path in _CONTAINER_LIMITS:
        try:
            limits.append(int(Path(path).read_text()))
        except (OSError, ValueError):
            continue
    return min(limits)


def memory_limit() -> float:
    """Return the bytes that one piece of work may take."""
    chosen = os.environ.get("RCMC_MEMORY_GIB")
    if chosen is None:
        return _USABLE_SHARE * _installed_bytes()
    try:
        return float(chosen) * _GIB
    except ValueError:
        raise InputError(f"RCMC_MEMORY_GIB is {chosen!r}; set it to a number of GiB.") from None


def require_memory(size: float, what: str, remedy: str) -> None:
    """Raise unless `size` bytes fit."""
    limit = memory_limit()
    if size > limit:
        raise TooLargeError(
            f"{what} needs {size / _GIB:.4g} GiB of memory, and the limit is {limit / _GIB:.3g} "
            f"GiB (RCMC_MEMORY_GIB changes it). {remedy}"
        )


@contextmanager
def paused_collector() -> Iterator[None]:
    """Code that builds millions of small containers would spend a third of its time in it."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
