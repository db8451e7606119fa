"""Decides when a device's state is written."""

import asyncio
from collections.abc import Callable
from functools import partial

from backlightd.core.light import Light
from backlightd.core.phase import Phase
from backlightd.core.status import Status
from backlightd.core.store.file import Record
from backlightd.core.store.places import Memory
from backlightd.core.store.saved import Saved
from backlightd.core.worker import Worker
from backlightd.policy.ceiling import Until
from backlightd.policy.request import Origin

# Flash wears out, so wait for the changes to end: but not for ever, if they never do.
QUIET_S = 1.5
LONGEST_WAIT_S = 60.0
RETRY_S = 60.0


def to_save(status: Status) -> Saved | None:
    if not status.worth_saving:
        return None
    standing, visible_level = status.requests.standing, status.requests.visible_level
    astray = status.offline or _moved_by_itself(status)
    saved = Saved(
        standing.level,
        status.max_level,
        astray or (status.wanted_level or standing.level) != standing.level,
        visible_level,
        standing.origin is Origin.USER,
        status.powered,
        status.found,
        status.learnt,
    )
    if (
        status.phase is Phase.GOING_DOWN
    ):  # a soft reboot keeps the boot ID, and must not come up dark either
        level = standing.level or visible_level or status.scale.min_level
        learnt = saved.lasting().learnt
        return saved._replace(level=level, held_back=True, powered=True, learnt=learnt)
    return saved


def _moved_by_itself(status: Status) -> bool:
    """A sensor or a dimming has the light away from the user's level, or is about to."""
    held_by = status.decision.held_by
    dimmed = held_by is not None and held_by.until > Until.RELIEF
    return dimmed or status.requests.latest.origin is Origin.SENSOR


class Saver:
    def __init__(
        self,
        loop: asyncio.AbstractEventLoop,
        worker: Worker,
        memory: Memory,
        light: Light,
    ) -> None:
        self._loop, self._worker, self._memory, self._light = loop, worker, memory, light
        self._latest: Saved | None = None
        self._noted: Saved | None = None  # what a restart would find
        self._first_change_s = self._last_change_s = 0.0
        self._timer: asyncio.TimerHandle | None = None
        self._writes = 0  # that the worker has not finished
        light.subscribe(self._changed)

    def flush(self, done: Callable[[object], None]) -> None:
        """Write now, and stop watching."""
        self._light.unsubscribe(self._changed)
        if self._timer:
            self._timer.cancel()
        saved = to_save(self._light.status)
        record = saved and self._memory.for_disk(saved)
        if saved:
            self._note(saved)
        if record and (record != self._memory.on_disk or self._writes):
            self._worker.submit(partial(self._memory.disk.save, record), done)
        else:
            done(None)

    def _changed(self, status: Status) -> None:
        saved = to_save(status)
        if saved is None or saved == self._latest:
            return
        # Only a new level restarts the wait: the end of its ramp must not delay the write.
        if self._timer is None or self._latest is None or saved.level != self._latest.level:
            self._last_change_s = self._loop.time()
        self._latest = saved
        if self._timer is None:
            self._first_change_s = self._last_change_s
            self._timer = self._loop.call_later(QUIET_S, self._due)
        if self._would_mislead(saved):
            self._note(saved) if self._memory.note else self._write(saved)

    def _would_mislead(self, saved: Saved) -> bool:
        """Whether a restart would now go wrong. A lit chip tells its own level, so that can wait."""
        noted = self._noted
        if noted is None or noted.found != saved.found:
            return True
        if self._memory.note:
            alike = (noted.dark, noted.chosen, noted.learnt) == (
                saved.dark,
                saved.chosen,
                saved.learnt,
            )
            return not alike or saved.dark or saved.held_back or noted.held_back
        if _moved_by_itself(self._light.status) and not noted.held_back:
            return True
        if (noted.learnt.idle_state == "off") != (saved.learnt.idle_state == "off"):
            return True
        # Each of these can only follow a write that waited, so they cannot wear the flash out.
        return saved.dark > noted.dark or noted.held_back > saved.held_back

    def _due(self) -> None:
        due_s = min(self._last_change_s + QUIET_S, self._first_change_s + LONGEST_WAIT_S)
        self._timer = None
        if self._writes or due_s > self._loop.time():
            self._timer = self._loop.call_later(max(0.05, due_s - self._loop.time()), self._due)
        elif self._latest:
            self._note(self._latest)
            self._write(self._latest)

    def _note(self, saved: Saved) -> None:
        """On the loop, so that it is there before the caller has its answer."""
        if self._memory.note and saved != self._noted:
            self._noted = saved
            self._memory.note.save(self._memory.whole(saved))

    def _write(self, saved: Saved) -> None:
        if not self._memory.note:
            self._noted = saved
        record = self._memory.for_disk(saved)
        if record and (record != self._memory.on_disk or self._writes):
            self._writes += 1
            save = partial(self._memory.disk.save, record)
            self._worker.submit(save, partial(self._written, record))

    def _written(self, record: Record, result: object) -> None:
        self._writes -= 1
        if result is True:
            self._memory.on_disk = record
        elif self._timer is None:
            self._timer = self._loop.call_later(RETRY_S, self._due)
