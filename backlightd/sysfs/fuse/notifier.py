"""Delivers change notifications from a thread of its own, about 30 times a second at most."""

import threading
import time
from collections.abc import Callable
from queue import SimpleQueue

_PAUSE_S = 1 / 30


class Notifier:
    """The first change goes out at once, and the last one of a burst is never lost."""

    def __init__(self, deliver: Callable[[str], None]) -> None:
        self._deliver = deliver
        self._pending: set[str] = set()
        self._queue: SimpleQueue[str | None] = SimpleQueue()
        threading.Thread(target=self._run, name="sysfs-notify", daemon=True).start()

    def announce(self, name: str) -> None:
        if name not in self._pending:
            self._pending.add(name)
            self._queue.put(name)

    def close(self) -> None:
        self._queue.put(None)

    def _run(self) -> None:
        while True:
            batch = [self._queue.get()]
            batch += [self._queue.get() for _ in range(self._queue.qsize())]
            for name in batch:
                if name is None:
                    return
                self._pending.discard(name)
                self._deliver(name)
            time.sleep(_PAUSE_S)
