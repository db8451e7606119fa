"""An event loop and worker threads in virtual time, on one thread."""

import heapq
import itertools
from collections import deque


class Future:
    """As much of asyncio's as the daemon's wiring uses."""

    def __init__(self, time):
        self._time, self._done, self.resume = time, False, None

    def done(self):
        return self._done

    def set_result(self, _):
        self._done = True
        if self.resume:
            self._time.call_later(0, self.resume)

    def __await__(self):
        if not self._done:
            yield self


class Task:
    """Its exceptions go to whoever runs the time."""

    def __init__(self, coroutine):
        self._coroutine, self.done = coroutine, False
        self._step()

    def _step(self):
        try:
            self._coroutine.send(None).resume = self._step
        except StopIteration:
            self.done = True


class Timer:
    def __init__(self, callback):
        self.callback = callback

    def cancel(self):
        self.callback = None


class VirtualTime:
    """Both the light's scheduler and the drivers' clock."""

    def __init__(self):
        self._now_s = 0.0
        self._timers = []
        self._order = itertools.count()
        self.readers = {}  # by descriptor; whoever stands in for the file calls them

    def time(self):
        return self._now_s

    now = time

    def sleep(self, seconds):
        self._now_s += seconds

    def call_at(self, when, callback):
        timer = Timer(callback)
        heapq.heappush(self._timers, (when, next(self._order), timer))
        return timer

    def call_later(self, delay, callback):
        return self.call_at(self._now_s + delay, callback)

    def call_soon_threadsafe(self, callback):
        return self.call_later(0, callback)

    def add_reader(self, descriptor, callback):
        self.readers[descriptor] = callback

    def remove_reader(self, descriptor):
        self.readers.pop(descriptor, None)

    def create_future(self):
        return Future(self)

    def run(self, seconds):
        end_s = self._now_s + seconds
        while self._timers and self._timers[0][0] <= end_s:
            when, _, timer = heapq.heappop(self._timers)
            if timer.callback:
                self._now_s = max(self._now_s, when)
                timer.callback()
        self._now_s = max(self._now_s, end_s)

    def forget_timers(self):
        """As when the process is killed."""
        self._timers.clear()

    def due_within(self, seconds):
        return any(t.callback and when <= self._now_s + seconds for when, _, t in self._timers)

    @property
    def pending(self):
        return sum(timer.callback is not None for *_, timer in self._timers)


class VirtualWorker:
    """Like a thread, it starts a job a moment after it was given it, and it can hang."""

    LATENCY_S = 0.0002

    def __init__(self, time):
        self._time, self._jobs, self.hung = time, deque(), False
        self.stopped = False

    def submit(self, job, done):
        assert not self.stopped, "its thread has ended"
        self._jobs.append((job, done))
        self._time.call_later(self.LATENCY_S, self._serve)

    def sample(self, job, done, rhythm):
        self.submit(job, done)

    def stop(self):
        self.stopped = True

    def hang(self, hung):
        self.hung = hung
        self._time.call_later(0, self._serve)

    def _serve(self):
        for _ in range(0 if self.hung else len(self._jobs)):
            job, done = self._jobs.popleft()
            try:
                result = job()
            except AssertionError:
                raise
            except Exception as error:
                result = error
            done(result)
