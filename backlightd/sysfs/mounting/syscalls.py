"""The system calls that Python 3.11 lacks. All raise OSError, and release the GIL."""

import ctypes
import os
import struct
from pathlib import Path

MS_NOSUID_NODEV_NOEXEC = 0x2 | 0x4 | 0x8
MS_BIND = 0x1000
MS_REC = 0x4000
MS_PRIVATE = 0x40000
MNT_FORCE = 0x1
MNT_DETACH = 0x2
CLONE_FILES = 0x400

_AT_FDCWD = -100
_AT_SYMLINK_NOFOLLOW = 0x100
_AT_EMPTY_PATH = 0x1000
_OPEN_TREE_CLONE = 0x1
_UTIME_NOW = (1 << 30) - 1
_UTIME_OMIT = (1 << 30) - 2

# Two timespecs. Where a long has 32 bits, the time_t of the utimensat that ctypes finds has 32
# (glibc) or 64 (musl). Seconds and padding are ignored, so one little-endian array suits both.
ONLY_MTIME = (
    struct.pack("8l", 0, _UTIME_OMIT, _UTIME_OMIT, _UTIME_NOW, 0, 0, _UTIME_NOW, 0)
    if struct.calcsize("l") == 4
    else struct.pack("4l", 0, _UTIME_OMIT, 0, _UTIME_NOW)
)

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


def open_tree_number(machine: str, long_bytes: int) -> int:
    if machine.startswith("mips"):  # each of its ABIs has a range of its own; n32 is not told apart
        return 4428 if long_bytes == 4 else 5428
    return 538 if machine == "alpha" else 428


def clone_detached(folder: int) -> int:
    """A descriptor of that folder as the root of a mount that is attached nowhere."""
    arguments = folder, b"", _OPEN_TREE_CLONE | _AT_EMPTY_PATH | os.O_CLOEXEC
    if hasattr(_libc, "open_tree"):
        descriptor: int = _libc.open_tree(*arguments)
    else:  # musl, or glibc before 2.36
        number = open_tree_number(os.uname().machine, struct.calcsize("l"))
        descriptor = _libc.syscall(ctypes.c_long(number), *arguments)
    _check(descriptor < 0)
    return descriptor


def unshare(flags: int) -> None:
    _check(_libc.unshare(flags))


def set_mtime(path: Path) -> None:
    """Unlike os.utime this leaves atime alone, so inotify reports MODIFY and not ATTRIB."""
    _check(_libc.utimensat(_AT_FDCWD, bytes(path), ONLY_MTIME, _AT_SYMLINK_NOFOLLOW))
