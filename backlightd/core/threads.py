"""Threads that do the blocking work, so that the event loop never waits for hardware."""

import asyncio
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from queue import Empty, SimpleQueue

from backlightd.core.worker import Done, Rhythm

Job = Callable[[], object]
_Order = tuple[Job, Done, Rhythm | None]

LEAD_S = 0.02  # enough for a quick sensor on a slow board
_FRESH_S = 0.1
_SAME_TIME_S = 1e-4


class _EarlyReading:
    """One that the thread has begun before the loop asked for it."""

    def __init__(self, job: Job, then: Rhythm) -> None:
        self.job, self.then = job, then
        self.began_s = _time_with_sleep_s()
        self.result: object = None
        self.finished = False
        self.done: Done | None = None  # of a caller who waits for it

    def serves(self, job: Job, rhythm: Rhythm) -> bool:
        return (
            job == self.job
            and rhythm.period_s == self.then.period_s
            and abs(rhythm.next_s - self.then.next_s) < _SAME_TIME_S
            and _time_with_sleep_s() - self.began_s < _FRESH_S
        )


class ThreadWorker:
    """Handing a job over and getting its result wakes the system three or four times.

    So the thread reads a sensor by itself, just before the loop will ask. That wakes it once.
    """

    def __init__(self, loop: asyncio.AbstractEventLoop, name: str) -> None:
        self._loop = loop
        self._jobs: SimpleQueue[_Order | None] = SimpleQueue()
        self._results: deque[tuple[Done, object]] = deque()
        self._early: _EarlyReading | None = None
        self._early_lock = threading.Lock()
        # Counts the results. It takes a tenth off a write, against call_soon_threadsafe.
        self._bell = os.eventfd(0, os.EFD_CLOEXEC | os.EFD_NONBLOCK | os.EFD_SEMAPHORE)
        loop.add_reader(self._bell, self._deliver)
        # A daemon thread: a transfer that hangs must not keep the process from exiting.
        threading.Thread(target=self._serve, name=name, daemon=True).start()

    def submit(self, job: Job, done: Done) -> None:
        self._jobs.put((job, done, None))

    def sample(self, job: Job, done: Done, rhythm: Rhythm) -> None:
        with self._early_lock:
            early, self._early = self._early, None
            if not (early and early.serves(job, rhythm)):
                self._jobs.put((job, done, rhythm))
            elif early.finished:
                self._loop.call_soon(done, early.result)
            else:
                early.done = done

    def stop(self) -> None:
        self._jobs.put(None)

    def _deliver(self) -> None:
        os.eventfd_read(self._bell)
        done, result = self._results.popleft()
        done(result)

    def _close(self, _: object) -> None:
        self._loop.remove_reader(self._bell)
        os.close(self._bell)

    # On the thread

    def _serve(self) -> None:
        order = self._jobs.get()
        while order:
            job, done, rhythm = order
            self._ring(done, _outcome(job))
            order = self._read_ahead(job, rhythm) if rhythm else self._jobs.get()
        self._ring(self._close, None)

    def _read_ahead(self, job: Job, rhythm: Rhythm) -> _Order | None:
        """Until there is a new order, which it returns. It rests once a reading goes unused."""
        due_s, period_s = rhythm
        lead_s = min(LEAD_S, period_s / 4)
        self._early = None
        while (wait_s := due_s - lead_s - self._loop.time()) > 0:
            try:
                return self._jobs.get(timeout=wait_s)
            except Empty:
                if self._early:
                    break
            due_s += period_s
            self._early = early = _EarlyReading(job, Rhythm(due_s, period_s))
            result = _outcome(job)
            with self._early_lock:
                early.result, early.finished = result, True
            if early.done:
                self._ring(early.done, result)
        return self._jobs.get()

    def _ring(self, done: Done, result: object) -> None:
        self._results.append((done, result))
        os.eventfd_write(self._bell, 1)


def _outcome(job: Job) -> object:
    try:
        return job()
    except Exception as error:
        return error


def _time_with_sleep_s() -> float:
    """A reading from before a suspend is no longer fresh after it."""
    return time.clock_gettime(time.CLOCK_BOOTTIME)
