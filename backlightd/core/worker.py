"""Threads that do the blocking work, so that the event loop never waits for hardware."""

import asyncio
import os
import threading
from collections import deque
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, Protocol

# Called on the loop with the job's result, or with the exception that it raised.
Done = Callable[[Any], None]


class Timer(Protocol):
    def cancel(self) -> None: ...


class Scheduler(Protocol):
    """The part of the event loop that the controller uses; tests supply a virtual one."""

    def time(self) -> float: ...

    def call_at(self, when: float, callback: Callable[[], object]) -> Timer: ...


class Worker(Protocol):
    def submit(self, job: Callable[[], object], done: Done) -> None:
        """Run jobs one at a time, in order."""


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
        """After the jobs that it already has."""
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
    """One job at a time on a worker, with a word to its owner if the job hangs."""

    def __init__(
        self, worker: Worker, scheduler: Scheduler, patience_s: float, on_hang: Callable[[], None]
    ) -> None:
        self.worker, self._scheduler = worker, scheduler
        self._patience_s, self._on_hang = patience_s, on_hang
        self.busy_since_s: float | None = None

    @property
    def busy(self) -> bool:
        return self.busy_since_s is not None

    def run(self, job: Callable[[], object], done: Done) -> None:
        def finish(result: object) -> None:
            alarm.cancel()
            self.busy_since_s = None
            done(result)

        self.worker.submit(job, finish)
        self.busy_since_s = self._scheduler.time()
        alarm = self._scheduler.call_at(self.busy_since_s + self._patience_s, self._on_hang)
