"""Keeps two daemons off the same hardware. The kernel drops a claim when its holder dies.

A claim is a write lock, which takes a descriptor that is open for writing. So only an account that
can drive the hardware can hold one.
"""

import errno
import fcntl
import struct

_FLOCK = struct.Struct("hhqqi4x")


class Claimed(OSError):
    def __init__(self, what: str) -> None:
        super().__init__(
            errno.EBUSY, f"{what} is driven by another backlightd. Stop that one first"
        )


def claim(descriptor: int, what: str, slot: int = 0) -> None:
    """Lock byte `slot` of a file that is open for writing, until that descriptor is closed.

    Anyone who can read the file can be in the way with a read lock. Then it goes unclaimed.
    """
    try:
        _ask(descriptor, fcntl.F_OFD_SETLK, fcntl.F_WRLCK, slot)
    except (BlockingIOError, PermissionError):
        if is_claimed(descriptor, slot):
            raise Claimed(what) from None


def is_claimed(descriptor: int, slot: int) -> bool:
    return _ask(descriptor, fcntl.F_OFD_GETLK, fcntl.F_RDLCK, slot) != fcntl.F_UNLCK


def _ask(descriptor: int, command: int, kind: int, slot: int) -> int:
    # An open-file lock also tells two descriptors of one process apart.
    answer = fcntl.fcntl(descriptor, command, _FLOCK.pack(kind, 0, slot, 1, 0))
    return int(_FLOCK.unpack(answer)[0])
