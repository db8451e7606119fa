"""Keeps output lines requested from one owner to the next, as a freed line may become an input.

This process holds a copy of each line's descriptor, for a reload. So does systemd's file descriptor
store, from the moment the line is taken, for a restart or a crash. A UART's TX counts as such a line
while it is in a break, which its last close would end.
"""

import contextlib
import functools
import os
import threading
import zlib
from typing import NamedTuple

from backlightd.linux import systemd

_PREFIX = "line-"


class Kept(NamedTuple):
    descriptor: int
    mode: str  # how the line was requested


def line_key(chip: str, line: int = 0) -> str:
    """Fit for a name in systemd's store, which a path need not be."""
    return f"{_PREFIX}{zlib.crc32(os.fsencode(os.path.realpath(chip))):08x}-{line}"


class LineStore:
    """Safe from any thread."""

    def __init__(self, inherited: dict[str, int]) -> None:
        self._lock = threading.RLock()
        self._owners: dict[str, object] = {}
        self._kept: dict[str, Kept] = {}
        for name, descriptor in inherited.items():
            key, _, mode = name.partition(".")
            self.release(key)
            self._kept[key] = Kept(descriptor, mode)

    def reserve(self, key: str, owner: object) -> None:
        with self._lock:
            self._owners[key] = owner

    def borrow(self, key: str) -> Kept | None:
        """With a descriptor of the caller's own."""
        with self._lock:
            kept = self._kept.get(key)
            return Kept(os.dup(kept.descriptor), kept.mode) if kept else None

    def holds(self, key: str) -> bool:
        return key in self._kept

    def passes_on(self, key: str) -> bool:
        """Whether another daemon is about to get the line as it is. A stop empties the store."""
        return self.holds(key) and systemd.restarting()

    def keep(self, key: str, descriptor: int, mode: str) -> None:
        with self._lock:
            self.release(key)
            self._kept[key] = Kept(os.dup(descriptor), mode)
            systemd.store(f"{key}.{mode}", descriptor)

    def release(self, key: str) -> None:
        with self._lock:
            if kept := self._kept.pop(key, None):
                os.close(kept.descriptor)
                systemd.unstore(f"{key}.{kept.mode}")

    def give_up(self, key: str, owner: object) -> None:
        """Release the line, unless another owner has reserved it since."""
        with self._lock:
            if self._owners.get(key) is owner:
                del self._owners[key]
                self.release(key)

    def release_unreserved(self) -> None:
        with self._lock:
            for key in self._kept.keys() - self._owners.keys():
                self.release(key)


class StoredNote:
    """True while the store has a descriptor of this node, which is open for that alone.

    That also keeps a serial port running between two daemons: its last close may let TX fall.
    """

    def __init__(self, node: str, subject: str) -> None:
        self._node, self._store = node, store()
        self._key = f"{line_key(node)}-{zlib.crc32(os.fsencode(subject)):08x}"
        self._store.reserve(self._key, self)

    def get(self) -> bool:
        return self._store.holds(self._key)

    def set(self, true: bool) -> None:
        if not true:
            self._store.release(self._key)
        elif not self.get():
            with contextlib.suppress(OSError):
                descriptor = os.open(self._node, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
                try:
                    self._store.keep(self._key, descriptor, "note")
                finally:
                    os.close(descriptor)

    def give_up(self) -> None:
        self._store.give_up(self._key, self)


@functools.cache
def store() -> LineStore:
    return LineStore(systemd.stored(_PREFIX))
