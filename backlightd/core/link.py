"""The conversation with one chip: only the latest level waits, and failures are retried."""

import errno
import logging
from collections.abc import Callable
from functools import partial
from typing import Protocol

from backlightd.core.callers import Callers, answer
from backlightd.core.contest import Contest
from backlightd.core.driver import Asked, ChipError, Driver, Reading
from backlightd.core.errors import Offline, Reply
from backlightd.core.fallback import Fallback
from backlightd.core.link_state import (
    HOLDS_LEVEL,
    TRANSITIONS,
    WRITABLE,
    Due,
    Event,
    Job,
    Needs,
    State,
    needs_write,
    next_job,
)
from backlightd.core.worker import Channel, Scheduler, Timer, Worker

HANG_S = 1.0
FIRST_RETRY_S = 0.05
LONGEST_RETRY_S = 2.0
_NOT_ACKNOWLEDGED = (errno.ENXIO, errno.EREMOTEIO)

log = logging.getLogger(__name__)


class Owner(Protocol):
    name: str

    def wanted_level(self) -> int | None: ...

    def most_while_offline(self, *, lasting: bool) -> int: ...

    def may_write(self) -> bool: ...

    def may_read_faults(self) -> bool: ...

    def chip_read(self, reading: Reading, *, poll: bool) -> None: ...

    def device_asked(self, asked: Asked) -> None: ...

    def link_failed(self) -> None: ...

    def link_changed(self) -> None: ...


class Link:
    def __init__(
        self,
        owner: Owner,
        driver: Driver,
        worker: Worker,
        spare_worker: Callable[[], Worker],
        scheduler: Scheduler,
    ) -> None:
        self.driver, self._setup = driver, driver.setup
        self.state = State.SEARCHING
        self.problem = ""  # why it is offline, from a failure until the next write
        self.reading = Reading(level=0, intact=False)
        self.shown_level = 0  # as last known
        self.unanswering = False  # the last failure was that of a chip with no power
        self.resets = self.times_offline = 0
        self.relaying = False  # the owner is taking a request from the device, so no job starts
        self.contest = Contest(owner.name, scheduler, self._start_next_job)
        self._owner, self._scheduler = owner, scheduler
        self._channel = Channel(worker, scheduler, HANG_S, self._hung)
        self._callers = Callers()
        self._fallback = Fallback(driver, worker, spare_worker, self._fell_back)
        self._chores: list[Callable[[], None]] = []
        self._due = Due.NOTHING
        self._last_job: Job | None = None
        self._written_level: int | None = None
        self._retry: Timer | None = None
        self._retry_s = FIRST_RETRY_S
        self._given_up: list[str] = []
        self._log_given_up()

    @property
    def busy(self) -> bool:
        return self._channel.busy

    @property
    def hung(self) -> bool:
        return self._channel.hung

    def offline(self) -> Offline:
        return Offline(f"{self._owner.name} is offline: {self.problem or 'it has been stopped'}")

    # What the owner asks

    def sync(self, reply: Reply | None = None) -> None:
        """Bring the chip to the owner's level; reply once it has that one or a later one."""
        if self.problem:
            self._fall_back()
        self._wait(reply, reads=False)
        self._start_next_job()

    def poll(self) -> None:
        self._due = Due.POLL
        if not (self.state in WRITABLE or self.busy):  # however far the retries have backed off
            self._cancel_retry()
        self._start_next_job()

    def look(self, reply: Reply | None = None) -> None:
        """Read the chip between polls; reply once `reading` is fresh."""
        if reply and self.state in (State.REFUSED, State.RETURNING):  # each retry reads it
            reply(None)
            return
        if not self.problem:
            self._look_soon()
        self._wait(reply, reads=True)
        self._start_next_job()

    def retune(self, setup: object) -> None:
        if self.problem or setup != self._setup:
            self._setup = setup
            self._log_given_up()
            self._restart_after(partial(self.driver.retune, setup))
        else:  # trying stuck bits again could take a standby
            self.look()

    def recover(self) -> None:
        self._restart_after(self.driver.recover)

    def reopen(self, close: Callable[[], None]) -> None:
        """Close a port, on the worker, and look for the chip anew."""
        self._retry_s = FIRST_RETRY_S
        self._restart_after(close)

    def stop(self, done: Callable[[], None], last_job: Callable[[], object] | None = None) -> None:
        self._move(Event.STOPPED)
        self._cancel_retry()
        gone = Offline(f"{self._owner.name} is no longer driven by this daemon")
        answer(self._callers.take_all(), gone)
        if last_job:
            self._channel.worker.submit(last_job, self._last_job_done)
        self._channel.worker.submit(self.driver.close, lambda _: done())

    def _log_given_up(self) -> None:
        before, self._given_up = self._given_up, self.driver.given_up(self._setup)
        for loss in self._given_up:
            if loss not in before:
                log.warning("%s: %s", self._owner.name, loss)

    # Starting jobs

    def _move(self, event: Event) -> None:
        old, self.state = self.state, TRANSITIONS[self.state].get(event, self.state)
        if old is State.DRIVING and self.state is State.DRIFTED:
            log.warning("%s: the chip was reset or changed; restoring it", self._owner.name)
            self.resets += 1
        elif old is State.RETURNING and self.state is State.DRIVING:
            log.warning("%s: online again", self._owner.name)
            self.problem, self._retry_s = "", FIRST_RETRY_S

    def _wait(self, reply: Reply | None, *, reads: bool) -> None:
        if reply and (self.problem or self.state is State.STOPPED):
            reply(self.offline())
        elif reply:
            self._callers.add(reply, reads=reads)

    def _look_soon(self) -> None:
        self._due = max(self._due, Due.LOOK)

    def _restart_after(self, chore: Callable[[], None]) -> None:
        if chore not in self._chores:
            self._chores.append(chore)
        self._cancel_retry()
        self._start_next_job()

    def _start_next_job(self) -> None:
        if self._channel.busy or self.relaying or self.state is State.STOPPED:
            return
        level = self._owner.wanted_level()
        behind = self._owner.may_write() and needs_write(self.state, self._written_level, level)
        if self.problem and self._fallback.busy:  # the level depends on what that leaves lit
            behind = False
        if behind and self.contest.asked and level == self._written_level and not self.problem:
            behind = not self.contest.postpones(level)
        if self._due or self._chores:
            needs = Needs(bool(self._chores), bool(self._due), behind)
            self._start(next_job(needs, self._last_job), level)
        elif behind:
            self._start_write(level)
        if not behind and self.state in HOLDS_LEVEL:
            answer(self._callers.take_writers())

    def _start(self, job: Job | None, level: int | None) -> None:
        if job is Job.WRITE:
            self._start_write(level)
        elif job is Job.CHORE:
            self._move(Event.RESTARTED)
            self._look_soon()
            self._channel.run(self._chores.pop(0), lambda _: self._start_next_job())
        elif job is Job.READ:
            poll, self._due = self._due is Due.POLL, Due.NOTHING
            self._callers.read_starts()
            read = partial(self.driver.read, poll or self._owner.may_read_faults())
            self._channel.run(read, partial(self._read_done, poll))

    def _start_write(self, level: int | None) -> None:
        self._callers.write_starts()
        self.contest.writing(level)
        self._channel.run(partial(self._write, level), partial(self._write_done, level))

    def _write(self, level: int | None) -> bool:
        """On the worker. If it has waited behind another device's hang, the level may be stale."""
        return self._channel.hung or self.driver.apply(level)

    # Their results

    def _read_done(self, poll: bool, result: Reading | Exception) -> None:
        if isinstance(result, Exception):
            self._failed(result)
            return
        self._last_job, self.reading = Job.READ, result
        if result.asked or not (result.intact and self.state in WRITABLE):
            self.shown_level = result.level
        if result.look_again_s:
            self._look_after(result.look_again_s)
        # Other repairs wait for a poll: a chip that never holds must not be rewritten in a loop.
        verdict = Event.READ_INTACT if result.intact else Event.READ_CHANGED
        event = verdict if poll or result.excess else Event.READ
        self._move(Event.ASKED if result.asked else event)
        served = self._callers.take_served()  # before the owner can start the next job
        if result.asked and self.state is not State.STOPPED:
            self._relay(result.asked)
        self._owner.chip_read(result, poll=poll)
        self._finish_job(served)

    def _relay(self, asked: Asked) -> None:
        self.contest.asked, self.relaying = asked, True
        try:
            self._owner.device_asked(asked)
        finally:
            self.relaying = False

    def _write_done(self, level: int | None, started_up: bool | Exception) -> None:
        if isinstance(started_up, Exception):
            self._failed(started_up)
            return
        # A start-up changes the slope, the sensor and the faults. After a hang, anything may have.
        if started_up or self.state not in WRITABLE:
            self._look_soon()
        if self.state in WRITABLE:
            self._written_level, self.shown_level = level, level or 0
        self._last_job = Job.WRITE
        if self.state not in HOLDS_LEVEL:
            self._move(Event.WRITTEN)
        self._finish_job(self._callers.take_served())

    def _last_job_done(self, result: object) -> None:
        if isinstance(result, Exception):
            log.error("%s: cannot carry out at_shutdown: %s", self._owner.name, result)

    def _finish_job(self, served: list[Reply]) -> None:
        answer(served)
        self._start_next_job()
        self._owner.link_changed()

    def _hung(self) -> None:
        problem = f"a transfer has hung for {HANG_S:g} s. Check the bus for a stuck line"
        self.unanswering = False
        self._go_offline(Event.FAILED, problem)

    def _failed(self, error: Exception) -> None:
        self.unanswering = getattr(error, "errno", 0) in _NOT_ACKNOWLEDGED
        if isinstance(error, ChipError):
            self._go_offline(Event.REFUSED, str(error))
        elif isinstance(error, OSError):
            self._go_offline(Event.FAILED, error.strerror or str(error))
        else:
            self._go_offline(Event.FAILED, f"a bug: {error!r}")
        self._owner.link_failed()
        if self.state is State.STOPPED:
            return
        self._look_after(self._retry_s)
        self._retry_s = min(LONGEST_RETRY_S, self._retry_s * 2)
        self._start_next_job()

    def _go_offline(self, event: Event, problem: str) -> None:
        if not self.problem:
            log.error("%s: offline: %s", self._owner.name, problem)
            self.times_offline += self._last_job is not None  # a bus may be late at each boot
        self._move(event)
        self.problem, self._due = problem, Due.NOTHING
        self._fallback.forget()
        self._fall_back()
        answer(self._callers.take_all(), self.offline())
        self._owner.link_changed()

    def _fall_back(self) -> None:
        if self.state not in (State.OFFLINE, State.REFUSED):
            return
        lasting = self._retry_s == LONGEST_RETRY_S or self.hung
        ceiling = self._owner.most_while_offline(lasting=lasting)
        self._fallback.enforce(self.shown_level, ceiling, hung=self.hung)

    def _fell_back(self, shown_level: int) -> None:
        if self.problem and self.state is not State.STOPPED:
            self.shown_level = min(self.shown_level, shown_level)
            self._fall_back()
            self._start_next_job()
            self._owner.link_changed()

    def _look_after(self, delay_s: float) -> None:
        self._cancel_retry()
        self._retry = self._scheduler.call_at(self._scheduler.time() + delay_s, self._try)

    def _try(self) -> None:
        self._look_soon()
        self._start_next_job()

    def _cancel_retry(self) -> None:
        if self._retry:
            self._retry.cancel()
