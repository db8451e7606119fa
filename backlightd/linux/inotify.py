"""Which files of one folder have been written. The standard library has no inotify."""

import ctypes
import os
import struct
from pathlib import Path

_MODIFY, _MOVED_TO, _DELETE_SELF = 0x2, 0x80, 0x400
_MOVED_FROM, _DELETE = 0x40, 0x200
_EVENT = struct.Struct("iIII")

_libc = ctypes.CDLL(None, use_errno=True)


class FolderWatch:
    def __init__(self, folder: Path, *, removals: bool = False) -> None:
        """Raises OSError."""
        self.descriptor = _checked(_libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC))
        try:
            events = _MODIFY | _MOVED_TO | _DELETE_SELF | (_MOVED_FROM | _DELETE if removals else 0)
            _checked(_libc.inotify_add_watch(self.descriptor, bytes(folder), events))
        except OSError:
            self.close()
            raise

    def written(self) -> set[str]:
        """Since the last call."""
        names: set[str] = set()
        while True:
            try:
                events = os.read(self.descriptor, 1 << 16)
            except BlockingIOError:
                return names
            at = 0
            while at < len(events):
                length = _EVENT.unpack_from(events, at)[3]
                at += _EVENT.size + length
                names.add(os.fsdecode(events[at - length : at].rstrip(b"\0")))

    def close(self) -> None:
        os.close(self.descriptor)


def _checked(result: int) -> int:
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result
