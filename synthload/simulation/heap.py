"""Undoing, for the length of a task, a setting of dask's workers that would make it 3 times slower.

They start with MALLOC_TRIM_THRESHOLD_ at 64 kB, so glibc fetches every temporary array from the
kernel afresh, page by page.
"""

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

# glibc's numbers for the two settings, and its default for the second.
TRIM, MMAP = -1, -3
USUAL_MMAP_BYTES = 128 * 1024
ROOMY = {TRIM: 2**27, MMAP: 2**25}


@cache
def _glibc() -> Any:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


@contextmanager
def reused_memory() -> Iterator[None]:
    trim, mmap = (os.environ.get(f"MALLOC_{name}_THRESHOLD_", "") for name in ("TRIM", "MMAP"))
    if not trim.isdecimal() or mmap or int(trim) >= ROOMY[TRIM] or _glibc() is None:
        yield
        return
    _set(ROOMY)
    try:
        yield
    finally:
        _set({TRIM: int(trim), MMAP: USUAL_MMAP_BYTES})


def _set(sizes: dict[int, int]) -> None:
    for setting, size in sizes.items():
        _glibc().mallopt(setting, size)
