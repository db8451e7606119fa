"""Ceilings, and the one function that decides where the light comes to rest, and why."""

from collections.abc import Collection
from enum import IntEnum, auto
from typing import NamedTuple


class Until(IntEnum):
    """What ends a ceiling. Of two that are equally low, the first in this order is named."""

    RETRY = auto()  # the pause of a lock-out has passed
    REQUEST = auto()  # someone asks for light
    RESUME = auto()
    RELIEF = auto()  # the panel cools, or its supply recovers
    DISPLAY = auto()  # whoever switched the display off switches it on
    CLOCK = auto()
    ACTIVITY = auto()
    RELEASE = auto()  # by its owner


class Ceiling(NamedTuple):
    code: str  # for programs
    level: int  # at 0 the chip stays on, and can go on measuring
    words: str  # for people
    until: Until
    dark: bool = False  # the chip goes to standby

    @property
    def is_limit(self) -> bool:
        """It is a level that the hardware must not pass, so it holds even while a bus is down."""
        return self.until is Until.RELIEF


def darkness(code: str, words: str, until: Until) -> Ceiling:
    return Ceiling(code, 0, words, until, dark=True)


SWITCHED_OFF = darkness("off", "switched off", Until.REQUEST)
ASLEEP = darkness("sleep", "the system is asleep", Until.RESUME)
LOCKED_OUT = darkness("lock-out", "the device is locked-out", Until.RETRY)


class Decision(NamedTuple):
    level: int  # where the light comes to rest
    held_by: Ceiling | None  # what keeps it from the requested level
    most: int  # that a request could come to, once the light is switched on
    dark_until: tuple[Until, ...]  # all that must happen for any light to show; empty if lit

    @property
    def hides_touches(self) -> bool:
        """All of its darkness is our own. Whoever else darkened it may be waiting for a touch."""
        others = (Until.REQUEST, Until.DISPLAY, Until.RELEASE)
        return bool(self.dark_until) and not any(until in others for until in self.dark_until)


def decide(requested: int, ceilings: Collection[Ceiling], max_level: int) -> Decision:
    level, most = requested, max_level
    held_by: Ceiling | None = None
    dark_until: tuple[Until, ...] = () if requested else (Until.REQUEST,)
    for ceiling in ceilings:
        if ceiling.until is not Until.REQUEST:
            most = min(most, ceiling.level)
        if ceiling.level == 0:
            dark_until += (ceiling.until,)
        holds = ceiling.dark or ceiling.level < requested
        if holds and (held_by is None or (ceiling.level, ceiling.until) < (level, held_by.until)):
            level, held_by = ceiling.level, ceiling
    return Decision(level, held_by, most, dark_until)
