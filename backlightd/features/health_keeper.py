"""Samples a light's health at its polls, and decides when that is written."""

import contextlib
import math
from collections.abc import Callable
from functools import partial

from backlightd.core.errors import Busy, NotSaved, Reply
from backlightd.core.handle import Handle
from backlightd.core.host import Host
from backlightd.core.status import Status
from backlightd.features.health_files import HealthFiles, Kept, marks_of_machine
from backlightd.linux.wall_clock import local_time, seek_proof
from backlightd.policy.faults import LogEntry
from backlightd.policy.health import FaultHistory, Health, Moment

WRITE_EVERY_S = 3600.0


class Keeper:
    def __init__(self, light: Handle, host: Host) -> None:
        """Reads the files, so it blocks."""
        self._light, self._host = light, host
        self._files = HealthFiles(light.home, host.port(marks_of_machine))
        self._kept = self._files.load()  # with all that the worker has been given
        self._fresh = Health()  # since then
        self._jobs = 0
        self._disk_due = self._note_due = self._stopped = False
        self._disk_is_behind = True  # the note may be ahead of it
        self._resets = self._times_offline = 0
        self._entries: dict[str, LogEntry] = {}  # of the light's log, as last counted
        self._present: frozenset[str] = frozenset()
        self._clock_is_proven = self._seeking_proof = False
        self._sampled_s = self._written_s = 0.0
        self._sampled: Status | None = None
        self._unchanged_s = 0.0  # polls since then have found it the same, and counted nothing yet

    def begin(self) -> None:
        self._sampled_s = self._written_s = self._host.scheduler.time()
        self._seek_proof(patiently=False)
        self._presume()
        self.polled()

    @property
    def storage_problem(self) -> str:
        return self._kept.problem

    def health(self) -> Health:
        self._sample()
        return self._kept.health.then(self._fresh)

    def polled(self) -> None:
        status, now_s = self._light.status, self._host.scheduler.time()
        same_mishaps = self._light.mishaps == (self._resets, self._times_offline)
        hour_is_over = now_s >= self._written_s + WRITE_EVERY_S
        if status == self._sampled and same_mishaps and not (hour_is_over or status.fault_log):
            self._unchanged_s = now_s
        else:
            self._sample()
        if hour_is_over:
            self._written_s = now_s
            self._disk_due = self._disk_due or self._has_news()
            self._seek_proof(patiently=True)
        self._write_what_is_due()

    def reset(self, done: Reply) -> None:
        if self._jobs > 1:
            raise Busy("the disk is still busy with the health, so nothing was changed. Try again")
        self._sample()
        self._kept, self._fresh = self._kept._replace(health=Health()), Health()
        self._present = frozenset()
        self._submit(self._files.reset, done)
        self._light.presume_faults(frozenset())
        status = self._light.status
        now = Moment(0, self._clock_is_believed())
        shown = {f: now._replace(wall_us=status.fault_log[f].last_us) for f in status.faults}
        faults = {fault: FaultHistory(seen, seen, 1) for fault, seen in shown.items()}
        self._fresh, self._disk_due = self._fresh._replace(faults=faults), bool(faults)

    def stop(self) -> None:
        self._sample()
        self._stopped = True
        if self._has_news():
            self._write(to_disk=True)

    # Sampling

    def _sample(self) -> None:
        if self._sampled and self._unchanged_s > self._sampled_s:
            self._fresh = self._fresh.then(self._time_spent(self._sampled, self._unchanged_s))
        status, now_s = self._light.status, self._host.scheduler.time()
        resets, times_offline = self._light.mishaps
        # While its clock is being vouched for, a fault waits, lest it be marked for nothing.
        waits = self._seeking_proof and now_s < self._written_s + 1
        faults = {} if waits else self._new_sightings(status)
        present = self._present if waits else frozenset(status.faults)
        span = self._time_spent(status, now_s)._replace(
            chip_resets=resets - self._resets,
            times_offline=times_offline - self._times_offline,
            faults=faults,
            present=present,
            ended=self._present - present,
        )
        if span.chip_resets or span.times_offline or present != self._present:
            self._note_due = True
        if any(f not in self._kept.health.faults and f not in self._fresh.faults for f in faults):
            self._disk_due = True
        self._resets, self._times_offline, self._present = resets, times_offline, present
        self._fresh = self._fresh.then(span)

    def _time_spent(self, status: Status, until_s: float) -> Health:
        """Since the last sample, of which this is the next."""
        elapsed_s, level = until_s - self._sampled_s, status.actual
        self._sampled, self._sampled_s = status, until_s
        return Health(
            elapsed_s if level else 0.0,
            elapsed_s * status.scale.light(level) if level else 0.0,
            elapsed_s if status.limit_reason and status.limit_code == "heat" else 0.0,
            None if math.isnan(status.celsius) else status.celsius,
        )

    def _new_sightings(self, status: Status) -> dict[str, FaultHistory]:
        news = {}
        for fault, entry in status.fault_log.items():
            if entry is not (old := self._entries.get(fault)):
                believed = self._clock_is_believed()
                first = Moment(entry.last_us if old else entry.first_us, believed)
                episodes = entry.episodes - (old.episodes if old else 0)
                news[fault] = FaultHistory(first, Moment(entry.last_us, believed), episodes)
                self._entries[fault] = entry
        return news

    def _presume(self) -> None:
        """What was present in the last run still is, until the chip can tell."""
        status = self._light.status
        lasting = self._kept.health.then(self._fresh).present - status.reading.ignored_faults
        self._light.presume_faults(lasting.union(status.faults))

    # The clock

    def _clock_is_believed(self) -> bool:
        return not isinstance(self._host.port(local_time)(self._clock_is_proven), str)

    def _seek_proof(self, *, patiently: bool) -> None:
        if self._seeking_proof or self._clock_is_believed():
            return
        with contextlib.suppress(OSError, RuntimeError):  # then the times are marked
            worker = self._host.new_worker("proof")  # a real-time clock may hang
            worker.submit(partial(self._host.port(seek_proof), patiently), self._sought)
            worker.stop()
            self._seeking_proof = True

    def _sought(self, result: object) -> None:
        self._seeking_proof, self._clock_is_proven = False, result is True

    # Writing

    def _has_news(self) -> bool:
        kept = self._kept.health
        return self._disk_is_behind or kept.then(self._fresh) != kept

    def _write_what_is_due(self) -> None:
        """One at a time, so that a disk that hangs gathers no queue."""
        if (self._disk_due or self._note_due) and not (self._jobs or self._stopped):
            self._write(to_disk=self._disk_due)

    def _write(self, *, to_disk: bool) -> None:
        span, self._fresh = self._fresh, Health()
        self._kept = self._kept._replace(health=self._kept.health.then(span))
        self._disk_due, self._note_due, self._disk_is_behind = False, False, not to_disk
        self._submit(partial(self._files.add, span, to_disk=to_disk))

    def _submit(self, job: Callable[[], Kept], done: Reply | None = None) -> None:
        self._jobs += 1
        self._light.home.disk.submit(job, partial(self._written, done))

    def _written(self, done: Reply | None, result: Kept | Exception) -> None:
        self._jobs -= 1
        if isinstance(result, Exception):
            result = self._kept._replace(problem=f"a bug: {result!r}")
        self._disk_is_behind = self._disk_is_behind or bool(result.problem)
        if not (self._jobs or self._stopped):
            self._kept = result  # it has more if the disk came late
            self._sample()
            self._presume()
            self._write_what_is_due()
        if done and result.problem:
            done(NotSaved(f"it is reset, but only until the next boot: {result.problem}"))
        elif done:
            done(None)
