"""The system calls that Python 3.11 lacks. All raise OSError, and release the GIL."""

import ctypes
import os
from pathlib import Path

MS_NOSUID_NODEV_NOEXEC = 0x2 | 0x4 | 0x8
MS_BIND = 0x1000
MS_REC = 0x4000
MS_PRIVATE = 0x40000
MNT_FORCE = 0x1
MNT_DETACH = 0x2
CLONE_FS = 0x200
CLONE_FILES = 0x400

_AT_FDCWD = -100
_AT_SYMLINK_NOFOLLOW = 0x100
_UTIME_NOW = (1 << 30) - 1
_UTIME_OMIT = (1 << 30) - 2

_libc = ctypes.CDLL(None, use_errno=True)


def _check(result: int) -> None:
    if result:
        number = ctypes.get_errno()
        raise OSError(number, os.strerror(number))


def mount(source: str | Path, target: Path, fstype: str, flags: int, options: str = "") -> None:
    names = os.fsencode(source), bytes(target), fstype.encode()
    _check(_libc.mount(*names, ctypes.c_ulong(flags), options.encode()))


def umount(target: Path, flags: int) -> None:
    _check(_libc.umount2(bytes(target), flags))


def unshare(flags: int) -> None:
    _check(_libc.unshare(flags))


def set_mtime(path: Path) -> None:
    """Unlike os.utime this leaves atime alone, so inotify reports MODIFY and not ATTRIB."""
    times = (ctypes.c_long * 4)(0, _UTIME_OMIT, 0, _UTIME_NOW)
    _check(_libc.utimensat(_AT_FDCWD, bytes(path), times, _AT_SYMLINK_NOFOLLOW))
