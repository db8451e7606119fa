"""Clock times, with or without a date and a zone, as seconds from the first."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, time, timedelta, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

from backlightd.bringup import InputError
from backlightd.bringup.lux_log import CellError, Choices
from backlightd.bringup.lux_log.dates import Dates
from backlightd.keys import printable

_HOUR_S, _DAY_S = 3600, 86400
_LONGEST_GAP_AT_MIDNIGHT_S = 6 * _HOUR_S
_CLOCK = re.compile(
    r"(?:^|(?<=[0-9])[T_]|\s)(?P<hour>[0-9]{1,3}):(?P<minute>[0-5][0-9])"
    r"(?::(?P<second>[0-5][0-9]|60))?(?:(?:[.,]|:(?=[0-9]{3}))(?P<fraction>[0-9]{1,9}))?"
    r"(?:\s*(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<utc>Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<hours>[0-9]{1,2}):?(?P<minutes>[0-9]{2})?)?(?!\S)",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"(?<=^[0-9]{8}[T_])([0-9]{2})([0-9]{2})([0-9]{2})")


class _Stamp(NamedTuple):
    date: str
    clock_s: float
    offset_s: int | None  # from UTC


def is_clock(text: str) -> bool:
    return bool(":" in text or _COMPACT.search(text))


class Clock:
    """`see` every time, then `decide`, and then `read` them in their order."""

    def __init__(self, choices: Choices, note: Callable[[str], None]) -> None:
        self._note, self._unit = note, choices.time_unit
        self._dates, self._zone = Dates(choices.date_order), _zone(choices.time_zone)
        self._kind: tuple[bool, bool] | None = None  # whether they have a date, and an offset
        self._first_s: float | None = None
        self._last_s = self._step_s = 0.0
        self._days = 0

    def see(self, text: str) -> None:
        stamp = self._stamp(text)
        kind = bool(stamp.date), stamp.offset_s is not None
        if kind != (self._kind or kind):
            raise CellError(
                f'"{printable(text)}" differs from the times above it in having a date or a zone.'
                " Write them all alike"
            )
        self._kind = kind
        if stamp.date:
            self._dates.see(stamp.date)

    def decide(self) -> None:
        if note := self._dates.decide(day_matters=self._zone is not None):
            self._note(note)

    def read(self, text: str) -> float:
        stamp = self._stamp(text)
        now_s = self._dated_s(stamp) if stamp.date else self._undated_s(stamp)
        if self._first_s is None:
            self._first_s = self._last_s = now_s
        step_s = now_s - self._last_s
        if stamp.date and stamp.offset_s is None and not self._zone:
            self._doubt_summer_time(step_s, stamp)
        self._last_s, self._step_s = now_s, step_s
        return round(now_s - self._first_s, 6)

    def _undated_s(self, stamp: _Stamp) -> float:
        now_s = stamp.clock_s - (stamp.offset_s or 0) + self._days * _DAY_S
        if 0 <= now_s + _DAY_S - self._last_s <= _LONGEST_GAP_AT_MIDNIGHT_S:
            self._note("the times have no date, and are taken to pass midnight")
            self._days += 1
            return now_s + _DAY_S
        return now_s

    def _dated_s(self, stamp: _Stamp) -> float:
        day = self._dates.read(stamp.date)
        if not 1 < day.year < 9999:
            raise CellError(f"the year cannot be {day.year}. Remove the row")
        zone = self._zone if self._zone and stamp.offset_s is None else UTC
        local = datetime.combine(day, time(), zone) + timedelta(seconds=stamp.clock_s)
        now_s = local.timestamp() - (stamp.offset_s or 0)
        if now_s < self._last_s and zone is not UTC:  # the hour that comes twice
            return local.replace(fold=1).timestamp()
        return now_s

    def _doubt_summer_time(self, step_s: float, stamp: _Stamp) -> None:
        remedy = "Give --time-zone, such as Europe/Berlin"
        at_night = not 5 * _HOUR_S <= stamp.clock_s < 23 * _HOUR_S
        if at_night and -_HOUR_S <= step_s < 0:
            raise CellError(
                f"the time goes back, as when summer time ends. {remedy}, or sort the rows by time"
            )
        if at_night and self._step_s < _HOUR_S < step_s <= _HOUR_S + 2 * self._step_s:
            self._note(f"an hour is missing on {printable(stamp.date)}. Summer time? {remedy}")

    def _stamp(self, text: str) -> _Stamp:
        found = _CLOCK.search(text) or _CLOCK.search(_COMPACT.sub(r"\1:\2:\3", text))
        if not found or (found["half"] and int(found["hour"]) > 12):
            raise CellError(f'"{printable(text)}" is not a time. Write it as 2024-03-01 09:00:00')
        date = f"{found.string[: found.start()]} {found.string[found.end() :]}".strip(" ,")
        hour, minute, second = int(found["hour"]), int(found["minute"]), int(found["second"] or 0)
        if found["half"]:
            hour = hour % 12 + (12 if found["half"] in "pP" else 0)
        elif not (found["second"] or date):
            if found["fraction"] or self._unit == "s":
                hour, minute, second = 0, hour, minute
            elif self._unit != "min":
                raise CellError(
                    f'"{printable(text)}" may end in minutes or in seconds.'
                    " Give --time-unit min or --time-unit s"
                )
        clock_s = hour * _HOUR_S + minute * 60 + second + float(f"0.{found['fraction'] or 0}")
        if not found["sign"]:
            return _Stamp(date, clock_s, 0 if found["utc"] else None)
        offset_s = int(found["hours"]) * _HOUR_S + int(found["minutes"] or 0) * 60
        return _Stamp(date, clock_s, -offset_s if found["sign"] == "-" else offset_s)


def _zone(name: str | None) -> tzinfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        raise InputError(
            f'--time-zone: "{printable(name or "")}" is not known here. Give a name such as'
            " Europe/Berlin, and install tzdata"
        ) from None
