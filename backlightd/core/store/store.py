"""Decides when a device's state is written."""

from collections.abc import Callable
from functools import partial

from backlightd.core.light import Light
from backlightd.core.phase import Phase
from backlightd.core.status import Status
from backlightd.core.store.places import Files
from backlightd.core.store.saved import Saved
from backlightd.core.worker import Scheduler, Timer, Worker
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
        status.sections,
    )
    if (
        status.phase is Phase.GOING_DOWN
    ):  # a soft reboot keeps the boot ID, and must not come up dark either
        level = standing.level or visible_level or status.scale.min_level
        sections = saved.lasting().sections
        return saved._replace(level=level, held_back=True, powered=True, sections=sections)
    return saved


def _moved_by_itself(status: Status) -> bool:
    """A sensor or a dimming has the light away from the user's level, or is about to."""
    held_by = status.decision.held_by
    dimmed = held_by is not None and held_by.until > Until.RELIEF
    return dimmed or status.requests.latest.origin is Origin.SENSOR


def _waits_for_activity(status: Status) -> bool:
    return Until.ACTIVITY in status.decision.dark_until


class Store:
    def __init__(
        self,
        scheduler: Scheduler,
        worker: Worker,
        files: Files,
        light: Light,
    ) -> None:
        self._scheduler, self._worker, self._files, self._light = scheduler, worker, files, light
        self._latest: Saved | None = None
        self._noted: Saved | None = None  # what a restart would find
        self._noted_waiting = False
        self._first_change_s = self._last_change_s = 0.0
        self._timer: Timer | None = None
        self._writes = 0  # that the worker has not finished
        light.subscribe(self._changed)

    def flush(self, done: Callable[[object], None]) -> None:
        """Write now, and stop watching."""
        self._light.unsubscribe(self._changed)
        if self._timer:
            self._timer.cancel()
        saved = to_save(self._light.status)
        record = saved and self._files.for_disk(saved)
        if saved:
            self._note(saved)
        if record and (record != self._files.on_disk or self._writes):
            self._worker.submit(partial(self._files.disk.save, record), done)
        else:
            done(None)

    def _changed(self, status: Status) -> None:
        saved = to_save(status)
        if saved is None:
            return
        if saved != self._latest:
            self._plan_write(saved)
        if not self._would_mislead(saved, status):
            return
        if self._files.note:
            self._note(saved)
        else:
            self._write(saved)

    def _plan_write(self, saved: Saved) -> None:
        # Only a new level restarts the wait: the end of its ramp must not delay the write.
        if self._timer is None or self._latest is None or saved.level != self._latest.level:
            self._last_change_s = self._scheduler.time()
        self._latest = saved
        if self._timer is None:
            self._first_change_s = self._last_change_s
            self._timer = self._scheduler.call_later(QUIET_S, self._due)

    def _would_mislead(self, saved: Saved, status: Status) -> bool:
        """Whether a restart would now go wrong. A lit chip tells its own level, so that can wait."""
        noted = self._noted
        if noted is None or noted.found != saved.found:
            return True
        if self._files.note:
            if (noted.dark, noted.chosen) != (saved.dark, saved.chosen):
                return True
            shown = status.decision.level > 0 and not saved.held_back
            return not shown or noted.held_back or noted.sections != saved.sections
        if _moved_by_itself(status) and not noted.held_back:
            return True
        if self._noted_waiting != _waits_for_activity(status):
            return True
        # Each of these can only follow a write that waited, so they cannot wear the flash out.
        return (saved.dark and not noted.dark) or (noted.held_back and not saved.held_back)

    def _due(self) -> None:
        due_s = min(self._last_change_s + QUIET_S, self._first_change_s + LONGEST_WAIT_S)
        self._timer = None
        if self._writes or due_s > self._scheduler.time():
            self._timer = self._scheduler.call_later(
                max(0.05, due_s - self._scheduler.time()), self._due
            )
        elif self._latest:
            self._note(self._latest)
            self._write(self._latest)

    def _note(self, saved: Saved) -> None:
        """On the loop, so that it is there before the caller has its answer."""
        if self._files.note and saved != self._noted:
            self._noted = saved
            self._files.note.save(self._files.whole(saved))

    def _write(self, saved: Saved) -> None:
        if not self._files.note:
            self._noted, self._noted_waiting = saved, _waits_for_activity(self._light.status)
        record = self._files.for_disk(saved)
        if record and (record != self._files.on_disk or self._writes):
            self._writes += 1
            save = partial(self._files.disk.save, record)
            self._worker.submit(save, partial(self._written, record))

    def _written(self, record: Saved, result: object) -> None:
        self._writes -= 1
        if result is True:
            self._files.on_disk = record
        elif self._timer is None:
            self._timer = self._scheduler.call_later(RETRY_S, self._due)
