"""Threads that do the blocking work, so that the event loop never waits for hardware."""

import asyncio
import math
import os
import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import Any, Protocol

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


class Worker(Protocol):
    def submit(self, job: Callable[[], object], done: Done) -> None:
        """Run jobs one at a time, in order."""

    def stop(self) -> None:
        """After the jobs that it already has."""


class ThreadWorker:
    def __init__(self, loop: asyncio.AbstractEventLoop, name: str) -> None:
        self._loop = loop
        self._jobs: SimpleQueue[tuple[Callable[[], object], Done] | None] = SimpleQueue()
        self._results: deque[tuple[Done, object]] = deque()
        # Counts the results. It takes a tenth off a write, against call_soon_threadsafe.
        self._bell = os.eventfd(0, os.EFD_CLOEXEC | os.EFD_NONBLOCK | os.EFD_SEMAPHORE)
        loop.add_reader(self._bell, self._deliver)
        # A daemon thread: a transfer that hangs must not keep the process from exiting.
        threading.Thread(target=self._serve, name=name, daemon=True).start()

    def submit(self, job: Callable[[], object], done: Done) -> None:
        self._jobs.put((job, done))

    def stop(self) -> None:
        self._jobs.put(None)

    def _serve(self) -> None:
        for job, done in iter(self._jobs.get, None):
            try:
                result = job()
            except Exception as error:
                result = error
            self._results.append((done, result))
            os.eventfd_write(self._bell, 1)
        self._results.append((self._close, None))
        os.eventfd_write(self._bell, 1)

    def _deliver(self) -> None:
        os.eventfd_read(self._bell)
        done, result = self._results.popleft()
        done(result)

    def _close(self, _: object) -> None:
        self._loop.remove_reader(self._bell)
        os.close(self._bell)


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

    def run(self, job: Callable[[], object], done: Done) -> None:
        # The jobs of a fade or a slider share a timer. A lone poll's must not wake the daemon.
        alone = self._scheduler.time() >= self._slice_ends_s

        def finish(result: object) -> None:
            if alone and self._timer:
                self._timer.cancel()
                self._timer = None
            self.busy = self.hung = False
            done(result)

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
