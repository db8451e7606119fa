"""Ceilings by the time of day."""

from typing import NamedTuple


class Point(NamedTuple):
    minute: int  # since midnight
    percent: float | None  # None is off

    @property
    def clock(self) -> str:
        return f"{self.minute // 60:02}:{self.minute % 60:02}"


Schedule = tuple[Point, ...]  # in the order of the day


def in_force(schedule: Schedule, minute: int) -> tuple[Point, Point]:
    """The point that holds, and the one that ends it."""
    passed = sum(point.minute <= minute for point in schedule)
    return schedule[passed - 1], schedule[passed % len(schedule)]
