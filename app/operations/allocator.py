"""Keeps a book's buffers for the next book."""

import ctypes
import platform

from app.config import MIB

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3


def keep_freed_memory() -> None:
    """By default glibc hands large buffers back at once, and faulting them in again costs more than filling them."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        for option, size in ((_TRIM_THRESHOLD, 64 * MIB), (_TOP_PAD, 16 * MIB), (_MMAP_THRESHOLD, 32 * MIB)):
            mallopt(option, size)
