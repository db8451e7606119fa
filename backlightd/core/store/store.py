"""Decides when a device's state is written."""

import math
import os
from collections.abc import Callable
from functools import partial

from backlightd.core.light import Light
from backlightd.core.phase import Phase
from backlightd.core.status import Status
from backlightd.core.store.places import Files
from backlightd.core.store.saved import ANY_LIGHT, Saved
from backlightd.core.worker import Scheduler, Timer, Worker
from backlightd.policy.request import Origin

# Flash wears out, so wait for the changes to end: but not for ever, if they never do.
QUIET_S = 1.5
LONGEST_WAIT_S = 60.0
RETRY_S = 60.0
NOTE_EVERY_S = 0.1  # while a slider moves. A lone change is noted at once


def to_save(status: Status, was_held_back: bool = False) -> Saved | None:
    if not status.worth_saving:
        return None
    latest, standing, choice, visible_level = status.requests
    level = standing.level if choice is None else choice
    away = (
        latest.origin is Origin.SENSOR
        or status.decision.level != standing.level
        or status.wanted_level != standing.level
        or status.offline
        or (was_held_back and not status.settled)  # the last of a glide is still on its way
    )
    return Saved(
        level,
        status.scale.full_level,
        away,
        visible_level,
        choice is not None,
        status.powered,
        status.found,
        status.sections,
        None if standing.level == level else standing.level,
        status.firmware_light,
        status.verdicts,
    )


class Store:
    def __init__(
        self,
        scheduler: Scheduler,
        worker: Worker,
        files: Files,
        light: Light,
        saved: Saved | None,
        *,
        handed_over: bool,
    ) -> None:
        """`saved` is what the light has started from."""
        self._scheduler, self._worker, self._files, self._light = scheduler, worker, files, light
        self._lineage = saved.lineage if saved else os.urandom(4).hex()
        self._serial = saved.serial if saved else 0
        self._recalled = saved
        self._latest: Saved | None = None
        self._heard: Status | None = None
        self._way_of_starting: tuple[object, ...] = ()  # of the latest
        self._left: tuple[float, float] | None = None
        self._noted_s = -math.inf
        self._note_timer: Timer | None = None
        self._has_note = files.note is not None  # and the last was written
        self._first_change_s = self._last_change_s = 0.0
        self._disk_timer: Timer | None = None
        on_disk = None if handed_over else files.on_disk  # the last light is yet to write its own
        self._on_disk = on_disk and on_disk.lasting()._replace(serial=0)
        self._draft_due = self._disk_due = self._writing = self._stopped = False
        light.subscribe(self._changed)

    def hand_over(self) -> Saved | None:
        """For the light that takes this one's place in a reload. No chip knows better than this."""
        if (saved := to_save(self._light.status)) is None:
            return self._recalled
        serial = self._serial + 2  # the flush that follows takes one, and must count as older
        boot_id = self._files.boot_id or "this"
        return self._whole(saved)._replace(held_back=True, boot_id=boot_id, serial=serial)

    def flush(self, done: Callable[[object], None]) -> None:
        """Write now, and stop watching."""
        self._light.unsubscribe(self._changed)
        self._stopped = True
        for timer in (self._note_timer, self._disk_timer):
            if timer:
                timer.cancel()
        status = self._light.status
        if (saved := to_save(status, bool(self._latest and self._latest.held_back))) is None:
            done(None)
            return
        self._left = _left_at_exit(saved, status)
        if status.phase is Phase.GOING_DOWN:
            # A soft reboot keeps the boot ID, and must not come up dark either.
            level = saved.level or saved.visible_level or status.scale.min_level
            saved = saved.lasting()._replace(
                level=level, held_back=True, found=saved.found, verdicts=saved.verdicts
            )
        self._latest = saved
        self._note()
        if self._writing or self._disk_is_behind() or not self._has_note:
            self._worker.submit(partial(self._files.save_on_disk, self._for_disk()), done)
        else:
            done(None)

    def _changed(self, status: Status) -> None:
        old, heard, self._heard = self._latest, self._heard, status
        if old and not old.held_back and heard and status.only_the_level_has_arrived(heard):
            return
        saved = to_save(status, old is not None and old.held_back)
        if saved is None or saved == old:
            return
        self._latest = saved
        # Without these, a restart would take a dimmed level for a request, or light a dark panel.
        way, now_s = _way_of_starting(saved), self._scheduler.time()
        urgent, self._way_of_starting = way != self._way_of_starting, way
        if urgent or now_s >= self._noted_s + NOTE_EVERY_S:
            self._note()
            self._noted_s = self._noted_s if urgent else now_s
        elif self._note_timer is None:
            self._note_timer = self._scheduler.call_at(
                self._noted_s + NOTE_EVERY_S, self._note_late
            )
        # Only a new level restarts the wait: the end of its ramp must not delay the write.
        if self._disk_timer is None or old is None or saved.level != old.level:
            self._last_change_s = now_s
        if self._disk_timer is None:
            self._first_change_s = self._last_change_s
            self._disk_timer = self._scheduler.call_later(QUIET_S, self._disk_timer_fired)
        if saved.held_back and self._left is None and self._boot_would_keep_it(saved, status):
            self._left = ANY_LIGHT  # for the rest of this run, so that it costs one write
            self._write_soon(disk=True)

    def _boot_would_keep_it(self, saved: Saved, status: Status) -> bool:
        """Whether a boot would take what we leave on the chip for the firmware's level."""
        return not (saved.chosen and status.behaviour.restore and self._files.boot_id)

    # The note

    def _note(self) -> None:
        """On the loop, so that it is there before the caller has its answer."""
        assert self._latest
        self._serial += 1
        note = self._files.note
        self._has_note = note is not None and note.save(self._whole(self._latest))
        if self._files.boot_id and not self._has_note:
            self._write_soon(disk=False)

    def _note_late(self) -> None:
        self._note_timer, self._noted_s = None, self._scheduler.time()
        self._note()

    def _whole(self, saved: Saved) -> Saved:
        files = self._files
        return saved._replace(
            left=self._left,
            boot_id=files.boot_id,
            hardware=files.hardware,
            place=files.place,
            lineage=self._lineage,
            serial=self._serial,
        )

    # The disk

    def _for_disk(self) -> Saved:
        assert self._latest
        saved = self._whole(self._latest)
        return saved.lasting() if self._has_note or not saved.boot_id else saved

    def _disk_is_behind(self) -> bool:
        lasting = self._for_disk().lasting()._replace(serial=0)
        if self._on_disk is None:
            return bool(lasting.chosen or lasting.left or lasting.sections)
        return lasting != self._on_disk

    def _disk_timer_fired(self) -> None:
        due_s = min(self._last_change_s + QUIET_S, self._first_change_s + LONGEST_WAIT_S)
        self._disk_timer = None
        if due_s > self._scheduler.time():
            self._disk_timer = self._scheduler.call_at(due_s, self._disk_timer_fired)
        else:
            self._write_soon(disk=True)

    def _write_soon(self, *, disk: bool) -> None:
        self._disk_due, self._draft_due = self._disk_due or disk, self._draft_due or not disk
        self._start_write()

    def _start_write(self) -> None:
        """One at a time, so that a disk that hangs gathers no queue."""
        if self._writing or self._stopped:
            return
        to_disk, to_draft = self._disk_due and self._disk_is_behind(), self._draft_due
        self._disk_due, self._draft_due = False, to_disk and to_draft and not self._has_note
        if to_disk or to_draft:
            self._writing, saved = True, self._for_disk()
            save = self._files.save_on_disk if to_disk else self._files.disk.save_draft
            self._worker.submit(partial(save, saved), partial(self._written, saved, to_disk))

    def _written(self, saved: Saved, to_disk: bool, result: object) -> None:
        self._writing = False
        if to_disk and result is True:
            self._on_disk = saved.lasting()._replace(serial=0)
            self._draft_due = self._draft_due and saved.serial < self._serial
        elif to_disk and self._disk_timer is None and not self._stopped:
            self._disk_timer = self._scheduler.call_later(RETRY_S, self._disk_timer_fired)
        self._start_write()


def _way_of_starting(saved: Saved) -> tuple[object, ...]:
    return saved.held_back, saved.powered, saved.level_in_force > 0, saved.chosen, saved.found


def _left_at_exit(saved: Saved, status: Status) -> tuple[float, float] | None:
    handed_back = status.phase is Phase.GOING_DOWN and status.behaviour.at_shutdown == "as-found"
    if handed_back or (saved.held_back and status.offline):
        return ANY_LIGHT
    levels = status.shown_level, status.wanted_level or 0  # that write may still be on its way
    if not (saved.held_back and max(levels)):
        return None
    return min(levels) / status.scale.full_level, max(levels) / status.scale.full_level
