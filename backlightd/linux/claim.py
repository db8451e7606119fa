"""Keeps two daemons off the same hardware. The kernel drops a claim when its holder dies."""

import errno
import fcntl
import struct


class Claimed(OSError):
    def __init__(self, what: str) -> None:
        super().__init__(
            errno.EBUSY, f"{what} is driven by another backlightd. Stop that one first"
        )


def claim(descriptor: int, what: str, slot: int = 0) -> None:
    """Lock byte `slot` of a file that is open for writing, until that descriptor is closed."""
    # struct flock. An open-file lock also tells two descriptors of one process apart.
    request = struct.pack("hhqqi4x", fcntl.F_WRLCK, 0, slot, 1, 0)
    try:
        fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, request)
    except (BlockingIOError, PermissionError):
        raise Claimed(what) from None
