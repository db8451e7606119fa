"""What the tree remembers of each open file. Anyone can open files without end, so it is bounded."""

import itertools

from backlightd.sysfs.class_device import ClassDevice

MOST_OF_A_USER = 1024
MOST_SHARED = 4096  # beyond this, a user gets only a share
SHARE = 16
MOST = 8192
UNTRACKED = 0  # the handle of a file that works, but remembers nothing and wakes no poll


class OpenFile:
    __slots__ = ("device", "events_seen", "name", "text", "uid")

    def __init__(self, device: ClassDevice, name: str, uid: int = 0) -> None:
        self.device, self.name, self.uid = device, name, uid
        self.text: bytes | None = None
        self.events_seen = -1  # as in sysfs, a file that was never read polls as changed


class OpenFiles:
    def __init__(self) -> None:
        self.by_handle: dict[int, OpenFile] = {}
        self._handles = itertools.count(UNTRACKED + 1)
        self._held: dict[int, int] = {}  # by user

    def add(self, file: OpenFile) -> int:
        total = len(self.by_handle)
        allowed = MOST_OF_A_USER if total < MOST_SHARED else SHARE
        held = self._held.get(file.uid, 0)
        if total >= MOST or held >= allowed:
            return UNTRACKED
        handle = next(self._handles)
        self.by_handle[handle] = file
        self._held[file.uid] = held + 1
        return handle

    def remove(self, handle: int) -> None:
        if file := self.by_handle.pop(handle, None):
            self._held[file.uid] -= 1
            if not self._held[file.uid]:
                del self._held[file.uid]
