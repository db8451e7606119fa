"""A real thread that reads a sensor ahead of the loop."""

import asyncio
import itertools
import threading

import pytest

from backlightd.core import threads
from backlightd.core.threads import ThreadWorker
from backlightd.core.worker import Rhythm
from tests.support.harness import PATIENCE_S

HOUR_S = 3600.0


class Stand:
    """A sensor that counts its reads, and a clock that stands still, so that load spoils nothing."""

    def __init__(self, monkeypatch):
        self.loop, self.slept_s = asyncio.get_running_loop(), 0.0
        monkeypatch.setattr(threads, "_time_with_sleep_s", lambda: self.slept_s)
        self.add_reader, self.remove_reader = self.loop.add_reader, self.loop.remove_reader
        self.call_soon = self.loop.call_soon
        self.worker, self.count = ThreadWorker(self, "sensor"), itertools.count(1)
        self.begun, self.may_end = threading.Semaphore(0), threading.Semaphore(0)
        self.soon_s = threads.LEAD_S + 0.001

    def time(self):
        return 0.0

    def read(self):
        self.begun.release()
        assert self.may_end.acquire(timeout=PATIENCE_S)
        return next(self.count)

    def ask(self, next_s, period_s=HOUR_S):
        answer = self.loop.create_future()
        self.worker.sample(self.read, answer.set_result, Rhythm(next_s, period_s))
        return asyncio.wait_for(answer, PATIENCE_S)

    async def until_it_reads_ahead(self):
        self.may_end.release()
        assert await self.ask(self.soon_s) == 1
        assert all(self.begun.acquire(timeout=PATIENCE_S) for _ in range(2))


@pytest.fixture
async def stand(monkeypatch):
    yield (stand := Stand(monkeypatch))
    stand.may_end.release(10)
    stand.worker.stop()


async def test_a_reading_that_is_under_way_answers_the_loop(stand):
    await stand.until_it_reads_ahead()
    answer = stand.ask(stand.soon_s + HOUR_S)
    stand.may_end.release(2)
    assert await answer == 2


async def test_a_finished_reading_answers_once(stand):
    await stand.until_it_reads_ahead()
    stand.may_end.release(2)
    while not stand.worker._early.finished:
        await asyncio.sleep(0.001)
    assert [await stand.ask(stand.soon_s + HOUR_S) for _ in range(2)] == [2, 3]


@pytest.mark.parametrize("change", ["suspend", "period", "beat"])
async def test_a_reading_from_before_a_change_is_not_used(stand, change):
    await stand.until_it_reads_ahead()
    stand.slept_s += change == "suspend"
    answer = stand.ask(stand.soon_s + HOUR_S + (change == "beat"), HOUR_S + (change == "period"))
    stand.may_end.release(2)
    assert await answer == 3


async def test_it_stops_reading_when_nobody_asks(stand):
    stand.may_end.release(10)
    assert await stand.ask(0.002, period_s=0.004) == 1
    assert all(stand.begun.acquire(timeout=PATIENCE_S) for _ in range(2))
    await asyncio.sleep(0.1)
    assert await stand.ask(HOUR_S) == 3
