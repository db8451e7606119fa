"""How the event loop gives blocking work away, and learns that it hangs."""

import asyncio
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

# Called on the loop with the job's result, or with the exception that it raised.
Done = Callable[[Any], None]

_EARLY = 1e-3  # of a period: a timer may fire a rounding error before its time
_SLICES = 4
_PAUSED_SLICE = 0.25  # not nothing, or a hang would go unseen on a machine that is always late


class Timer(Protocol):
    def cancel(self) -> None: ...


class Scheduler(Protocol):
    """The part of the event loop that the daemon's wiring uses; tests supply a virtual one."""

    def time(self) -> float: ...

    def call_at(self, when: float, callback: Callable[[], object]) -> Timer: ...

    def call_later(self, delay: float, callback: Callable[[], object]) -> Timer: ...

    def call_soon_threadsafe(self, callback: Callable[[], object]) -> object: ...

    def create_future(self) -> asyncio.Future[Any]: ...

    def add_reader(self, fd: int, callback: Callable[[], object]) -> None: ...

    def remove_reader(self, fd: int) -> object: ...


def next_beat_s(now_s: float, period_s: float) -> float:
    """The next multiple of the period. Timers that go by this wake the daemon together."""
    return (math.floor(now_s / period_s + _EARLY) + 1) * period_s


class Rhythm(NamedTuple):
    """When a job will be asked for again, as far as is known."""

    next_s: float
    period_s: float


class Worker(Protocol):
    def submit(self, job: Callable[[], object], done: Done) -> None:
        """Run jobs one at a time, in order."""

    def sample(self, job: Callable[[], object], done: Done, rhythm: Rhythm) -> None:
        """The same for a job that only reads. It may have been run a moment ago, or in vain."""

    def stop(self) -> None:
        """After the jobs that it already has."""


class Channel:
    """One job at a time on a worker, with a word to its owner if the job hangs.

    A pause of the whole process also holds the job up. So the wait is counted in slices, and one
    whose timer comes late counts for little.
    """

    def __init__(
        self, worker: Worker, scheduler: Scheduler, patience_s: float, on_hang: Callable[[], None]
    ) -> None:
        self.worker, self._scheduler = worker, scheduler
        self._slice_s, self._on_hang = patience_s / _SLICES, on_hang
        self.busy = self.hung = False
        self._slices_waited = self._slice_ends_s = 0.0
        self._timer: Timer | None = None

    def run(self, job: Callable[[], object], done: Done, rhythm: Rhythm | None = None) -> None:
        # The jobs of a fade or a slider share a timer. A lone poll's must not wake the daemon.
        alone = self._scheduler.time() >= self._slice_ends_s

        def finish(result: object) -> None:
            if alone and self._timer:
                self._timer.cancel()
                self._timer = None
            self.busy = self.hung = False
            done(result)

        if rhythm:
            self.worker.sample(job, finish, rhythm)
        else:
            self.worker.submit(job, finish)
        self.busy, self._slices_waited = True, 0.0
        self._wait_a_slice()

    def _wait_a_slice(self) -> None:
        self._slice_ends_s = self._scheduler.time() + self._slice_s
        if self._timer is None:
            self._set_timer()

    def _set_timer(self) -> None:
        due_s = self._slice_ends_s
        self._timer = self._scheduler.call_at(due_s, partial(self._timer_fired, due_s))

    def _timer_fired(self, due_s: float) -> None:
        self._timer = None
        if self.busy and due_s < self._slice_ends_s:
            self._set_timer()
        elif self.busy:
            self._slice_ended()

    def _slice_ended(self) -> None:
        paused = self._scheduler.time() - self._slice_ends_s > self._slice_s / 2
        self._slices_waited += _PAUSED_SLICE if paused else 1
        if self._slices_waited < _SLICES or (paused and self._slices_waited < 2 * _SLICES):
            self._wait_a_slice()
        else:
            self.hung = True
            self._on_hang()
