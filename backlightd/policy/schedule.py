"""Which point of a schedule holds, by the weekday, the time of day and the sun. Times are local."""

from bisect import bisect
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
EVERY_DAY = frozenset(range(7))
SUNRISE, SUNSET = "sunrise", "sunset"

_DAYS_AROUND = 9  # a week, and what offsets and skipped points may add
_SWAP = timedelta(hours=6)  # the most by which the sun is taken to have passed another point

# For a day and SUNRISE or SUNSET: when, and "up" or "down" if the sun stays so instead.
Sun = Callable[[date, str], tuple[datetime, str]]


class Point(NamedTuple):
    minute: int  # since midnight, or after `sun`
    percent: float | None = None  # a ceiling
    profile: str = ""  # with neither, it is off
    days: frozenset[int] = EVERY_DAY
    sun: str = ""

    @property
    def off(self) -> bool:
        return self.percent is None and not self.profile

    @property
    def in_words(self) -> str:
        return self.profile or ("off" if self.off else f"{self.percent:g} %")


class Event(NamedTuple):
    at: datetime
    point: Point


class Present(NamedTuple):
    point: Point
    lit_point: Point  # the last that is not off: a panel that is woken goes by it
    end: Event | None  # the next that changes anything


def events_around(day: date, points: Sequence[Point], sun: Sun) -> list[Event]:
    """In the order of time, from over a week before to over a week after."""
    days = (day + timedelta(offset) for offset in range(-_DAYS_AROUND, _DAYS_AROUND + 1))
    events = sorted((e for each in days for e in _of_a_day(each, points, sun)), key=lambda e: e.at)
    times = [event.at for event in events]
    kept = []
    for event in events:
        shortly_before = events[bisect(times, event.at - _SWAP) : bisect(times, event.at)]
        if not any(_outruns(other, event, points) for other in shortly_before):
            kept.append(event)
    return kept


def present(events: Sequence[Event], now: datetime) -> Present | None:
    """None if no point would ever light the panel."""
    past = [event.point for event in events if event.at <= now]
    lit = [point for point in past if not point.off]
    if not lit:
        return None
    changes = (e for e in events[len(past) :] if e.point.in_words != past[-1].in_words)
    return Present(past[-1], lit[-1], next(changes, None))


def clock_in_words(at: datetime, now: datetime) -> str:
    return f"{DAYS[at.weekday()]} {at:%H:%M}" if at - now > timedelta(days=1) else f"{at:%H:%M}"


def _of_a_day(day: date, points: Sequence[Point], sun: Sun) -> Iterator[Event]:
    kinds = {point.sun for point in points}
    for point in points:
        if day.weekday() not in point.days:
            continue
        base, stays = sun(day, point.sun) if point.sun else (datetime.combine(day, time()), "")
        lasting = {"up": SUNRISE, "down": SUNSET}.get(stays, point.sun)
        if lasting == point.sun or lasting not in kinds:
            yield Event(base + timedelta(minutes=point.minute), point)


def _outruns(first: Event, second: Event, points: Sequence[Point]) -> bool:
    """Whether `first` is meant to follow `second`, and has come before it. That skips `second`."""
    early, late = first.point, second.point
    if early.sun and late.sun:  # by their offsets, in a very short day or night
        offsets = timedelta(minutes=late.minute - early.minute)
        return early.sun != late.sun and second.at - first.at < offsets
    if late.sun == SUNSET and early.off:  # it would light the panel for the night
        return points.index(late) + 1 == points.index(early)
    # It would keep the panel dark for the day.
    return early.sun == SUNRISE and not early.off and late.off and late.minute < 6 * 60
