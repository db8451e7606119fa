"""The conversation with one chip: only the latest level waits, and failures are retried."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Protocol

from backlightd.chips.driver import ChipError, Driver, Reading, Setup
from backlightd.core.errors import BacklightError, Offline
from backlightd.core.worker import Channel, Scheduler, Timer, Worker

Reply = Callable[[BacklightError | None], None]

HANG_S = 1.0
MOST_WAITING = 4096
FIRST_RETRY_S = 0.05
LONGEST_RETRY_S = 2.0
_UNKNOWN = -1

log = logging.getLogger(__name__)


class Owner(Protocol):
    name: str

    @property
    def limit(self) -> int: ...

    def wanted_level(self) -> int | None: ...

    def may_read_faults(self) -> bool: ...

    def chip_read(self, reading: Reading, *, poll: bool) -> None: ...

    def link_failed(self) -> None: ...

    def link_changed(self) -> None: ...


class Link:
    def __init__(self, owner: Owner, driver: Driver, worker: Worker, scheduler: Scheduler) -> None:
        self.driver, self._setup = driver, driver.setup
        self._channel = Channel(worker, scheduler, HANG_S, self._hung)
        self.reading = Reading(level=0, intact=False)
        self.lit = 0  # the level on the chip; 0 while dark or unknown
        self.problem = ""  # why it is offline
        self.hold = True  # look, but write nothing yet
        self._owner, self._scheduler = owner, scheduler
        self._applied: int | None = _UNKNOWN
        self.attached = False  # it has been read since the last failure
        self._only_refuses = False  # it answers, but cannot be driven as configured
        self._just_read = self._drifting = self._stopped = False
        self._look_due = self._poll_due = False
        self._chores: list[Callable[[], None]] = []
        self._sync_replies: list[Reply] = []
        self._look_replies: list[Reply] = []
        self._job_replies: list[Reply] = []
        self._retry: Timer | None = None
        self._retry_s = FIRST_RETRY_S

    @property
    def busy(self) -> bool:
        return self._channel.busy

    @property
    def hung(self) -> bool:
        since_s = self._channel.busy_since_s
        return since_s is not None and self._scheduler.time() - since_s >= HANG_S

    def sync(self, reply: Reply | None = None) -> None:
        """Bring the chip to the owner's level; reply once it has that one or a later one."""
        self._enlist(self._sync_replies, reply)
        self._pump()

    def poll(self) -> None:
        self._poll_due = True
        if not (self.attached or self.busy):  # however far the retries have backed off
            self._cancel_retry()
        self._pump()

    def look(self, reply: Reply | None = None) -> None:
        """Read the chip between polls; reply once `reading` is fresh."""
        if reply and self._only_refuses:  # each retry reads it
            reply(None)
            return
        self._look_due = self._look_due or not self.problem
        self._enlist(self._look_replies, reply)
        self._pump()

    def retune(self, setup: Setup) -> None:
        if self.problem or setup != self._setup:
            self._setup = setup
            self._restart_after(partial(self.driver.retune, setup))
        else:  # trying stuck bits again could take a standby
            self.look()

    def reopen(self, close: Callable[[], None]) -> None:
        """Close a port, on the worker, and look for the chip anew."""
        self._retry_s = FIRST_RETRY_S
        self._restart_after(close)

    def stop(self, done: Callable[[], None], last_job: Callable[[], object] | None = None) -> None:
        self._stopped = True
        self._cancel_retry()
        self._refuse_all(Offline(f"{self._owner.name} is no longer driven by this daemon"))
        if last_job:
            self._channel.worker.submit(last_job, self._last_job_done)
        self._channel.worker.submit(self.driver.close, lambda _: done())

    def _last_job_done(self, result: object) -> None:
        if isinstance(result, Exception):
            log.error("%s: cannot carry out at_shutdown: %s", self._owner.name, result)

    def _enlist(self, replies: list[Reply], reply: Reply | None) -> None:
        if reply and (self.problem or self._stopped):
            reply(self.offline())
        elif reply:
            replies.append(reply)

    def offline(self) -> Offline:
        return Offline(f"{self._owner.name} is offline: {self.problem or 'it has been stopped'}")

    def _restart_after(self, chore: Callable[[], None]) -> None:
        if chore not in self._chores:
            self._chores.append(chore)
        self._cancel_retry()
        self._pump()

    def _pump(self) -> None:
        if self.busy or self._stopped:
            return
        if self._chores:
            self.attached, self._look_due = False, True
            self._channel.run(self._chores.pop(0), lambda _: self._pump())
            return
        level = self._owner.wanted_level()
        may_write = self.attached and not self.hold
        behind = may_write and level != self._applied
        # Reads and writes take turns, so that a flood of one cannot starve the other.
        if (self._look_due or self._poll_due) and not (behind and self._just_read):
            poll, self._look_due, self._poll_due = self._poll_due, False, False
            self._job_replies, self._look_replies = self._look_replies, []
            job = partial(self.driver.read, poll or self._owner.may_read_faults())
            self._channel.run(job, partial(self._read, poll))
        elif behind:
            self._job_replies, self._sync_replies = self._sync_replies, []
            self._channel.run(partial(self.driver.apply, level), partial(self._written, level))
            return
        if may_write and not behind:
            replies, self._sync_replies = self._sync_replies, []
            _answer(replies, None)

    def _read(self, poll: bool, result: Reading | Exception) -> None:
        if isinstance(result, Exception):
            self._failed(result)
            return
        self._just_read, self.reading = True, result
        # Only polls start repairs: a chip that never holds must not be rewritten in a tight loop.
        if not self.attached or (poll and not result.intact):
            if self.attached and self._applied != _UNKNOWN and not self._drifting:
                self._drifting = True
                log.warning("%s: the chip was reset or changed; restoring it", self._owner.name)
            self.attached, self._applied, self.lit = True, _UNKNOWN, result.level
        elif not result.intact:
            self.lit = result.level
        elif poll:
            self._drifting = False
        # The owner may start the next job, which has replies of its own.
        replies, self._job_replies = self._job_replies, []
        self._owner.chip_read(result, poll=poll)
        self._finish_job(replies)

    def _written(self, level: int | None, result: bool | Exception) -> None:
        if isinstance(result, Exception):
            self._failed(result)
            return
        self._just_read = False
        if self.attached:
            self._applied, self.lit = level, level or 0
            self._look_due |= result  # a start-up changes the slope, the sensor and the faults
            if self.problem:
                log.warning("%s: online again", self._owner.name)
                self.problem, self._only_refuses, self._retry_s = "", False, FIRST_RETRY_S
        else:  # it hung, and has come back
            self._look_due = True
        replies, self._job_replies = self._job_replies, []
        self._finish_job(replies)

    def _finish_job(self, replies: list[Reply]) -> None:
        _answer(replies, None)
        self._pump()
        self._owner.link_changed()

    def _hung(self) -> None:
        self._go_offline(f"a transfer has hung for {HANG_S:g} s. Check the bus for a stuck line")

    def _failed(self, error: Exception) -> None:
        only_refuses = self.attached and isinstance(error, ChipError)
        if isinstance(error, OSError):
            self._go_offline(error.strerror or str(error))
        else:
            self._go_offline(str(error) if isinstance(error, ChipError) else f"a bug: {error!r}")
        self._only_refuses = only_refuses
        self._owner.link_failed()
        if not self._stopped:
            # Not at the first failures: a passing NACK must not blink.
            if self._retry_s == LONGEST_RETRY_S and self._owner.limit < self.driver.max_level:
                dim = partial(self.driver.dim_while_offline, self._owner.limit)
                self._channel.worker.submit(dim, lambda _: None)
            self._cancel_retry()
            self._retry = self._scheduler.call_at(self._scheduler.time() + self._retry_s, self._try)
            self._retry_s = min(LONGEST_RETRY_S, self._retry_s * 2)
            self._pump()

    def _go_offline(self, problem: str) -> None:
        if not self.problem:
            log.error("%s: offline: %s", self._owner.name, problem)
        self.problem, self.lit = problem, 0
        self.attached = self._only_refuses = self._look_due = self._poll_due = False
        self._refuse_all(self.offline())
        self._owner.link_changed()

    def _try(self) -> None:
        self._look_due = True
        self._pump()

    def _cancel_retry(self) -> None:
        if self._retry:
            self._retry.cancel()

    def _refuse_all(self, error: Offline) -> None:
        replies = self._job_replies + self._sync_replies + self._look_replies
        self._job_replies, self._sync_replies, self._look_replies = [], [], []
        _answer(replies, error)


def _answer(replies: list[Reply], error: BacklightError | None) -> None:
    for reply in replies:
        reply(error)
