"""Decides when a device's state goes to the disk."""

import asyncio
from collections.abc import Callable
from functools import partial

from backlightd.core.controller import Controller
from backlightd.core.state import Saved, StateFile
from backlightd.core.worker import Worker

# Flash wears out, so wait for the changes to end: but not for ever, if they never do.
QUIET_S = 1.5
LONGEST_WAIT_S = 60.0
RETRY_S = 60.0


class Saver:
    def __init__(
        self,
        loop: asyncio.AbstractEventLoop,
        worker: Worker,
        file: StateFile,
        controller: Controller,
        on_disk: Saved | None,
    ) -> None:
        self._loop, self._worker, self._file, self._controller = loop, worker, file, controller
        self._on_disk = self._latest = on_disk
        self._first_change_s = self._last_change_s = 0.0
        self._timer: asyncio.TimerHandle | None = None
        self._writing = False
        controller.subscribe(self._changed)

    def flush(self, done: Callable[[object], None]) -> None:
        """Write now, and stop watching."""
        self._controller.unsubscribe(self._changed)
        if self._timer:
            self._timer.cancel()
        saved = self._controller.to_save()
        if saved and (saved != self._on_disk or self._writing):
            self._worker.submit(partial(self._file.save, saved), done)
        else:
            done(None)

    def _changed(self, controller: Controller) -> None:
        saved = controller.to_save()
        if saved is None or saved == self._latest:
            return
        # Only a new level restarts the wait: the end of its ramp must not delay the write.
        if self._timer is None or self._latest is None or saved.level != self._latest.level:
            self._last_change_s = self._loop.time()
        self._latest = saved
        if self._timer is None:
            self._first_change_s = self._last_change_s
            self._timer = self._loop.call_later(QUIET_S, self._due)

    def _due(self) -> None:
        due_s = min(self._last_change_s + QUIET_S, self._first_change_s + LONGEST_WAIT_S)
        self._timer = None
        if self._writing or due_s > self._loop.time():
            self._timer = self._loop.call_later(max(0.05, due_s - self._loop.time()), self._due)
        elif self._latest and self._latest != self._on_disk:
            self._writing = True
            saved = self._latest
            self._worker.submit(partial(self._file.save, saved), partial(self._written, saved))

    def _written(self, saved: Saved, result: object) -> None:
        self._writing = False
        if result is True:
            self._on_disk = saved
        elif self._timer is None:
            self._timer = self._loop.call_later(RETRY_S, self._due)
