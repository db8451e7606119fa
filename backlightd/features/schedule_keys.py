"""The keys of a `schedule` table."""

import re
from collections.abc import Callable, Collection
from itertools import combinations
from typing import NamedTuple

from backlightd.keys import Table, hint, parse_number, quote
from backlightd.policy.schedule import EVERY_DAY, Point
from backlightd.policy.sun import Location

_POINTS = (
    '[["HH:MM", percent or "off"], ...] such as [["07:00", 100], ["22:00", 30]]. A time may be'
    ' "Mon-Fri 07:00" or "sunset+00:30", and a profile may stand in place of a percent'
)
_LOCATION = "degrees north and east, such as [52.5, 13.4]; south and west are below 0"
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# TOML's own times, such as 07:00:00, print with seconds.
_CLOCK = r"(?P<hour>[01]?[0-9]|2[0-3]):(?P<minute>[0-5][0-9])(:00)?"
_SUN = r"(?P<sun>sunrise|sunset)( ?(?P<sign>[+-]) ?(?P<hours>0?[0-5]):(?P<minutes>[0-5][0-9]))?"
_TIME = re.compile(f"((?P<days>[a-z., -]+) )?({_CLOCK}|{_SUN})")


class ScheduleRules(NamedTuple):
    points: tuple[Point, ...]  # as they are listed
    trust_clock: bool  # its owner vouches for it
    location: Location | None
    wake_s: float  # 0 if activity does not end an "off"
    reads_touches: bool  # since idleness does not


def read_rules(device: Table) -> ScheduleRules:
    table = device.table("schedule")
    table.only(("points", "trust_clock", "location", "wake_s"))
    profiles = ["default", *device.table("profile").content] if "profile" in device else []
    pairs = table.pairs("points", _POINTS)
    is_off = device.table("profile").is_off
    points = tuple(_read_point(table, time, what, profiles, is_off) for time, what in pairs)
    for (_, one), (time, other) in combinations(zip(pairs, points, strict=True), 2):
        if (one.sun, one.minute) == (other.sun, other.minute) and one.days & other.days:
            raise table.error("points", f"has {str(time[0]).strip()} twice. Remove one")
    if all(point.off for point in points):
        raise table.error("points", "would keep the panel dark all day. Add a time to light it")
    needs_location = "location" in table or any(point.sun for point in points)
    wake_s = table.number("wake_s", 0.01, 86_400) if "wake_s" in table else 0
    if wake_s and not any(point.off for point in points):
        raise table.error("wake_s", 'has no use, as no point is "off". Remove it, or add one')
    location = _read_location(table) if needs_location else None
    reads_touches = bool(wake_s) and "idle" not in device
    return ScheduleRules(points, table.flag("trust_clock"), location, wake_s, reads_touches)


def _read_point(
    table: Table,
    time: object,
    what: object,
    profiles: Collection[str],
    is_off: Callable[[str], bool],
) -> Point:
    found = _TIME.fullmatch(" ".join(str(time).lower().split()))
    days = _read_days(found["days"]) if found and found["days"] else EVERY_DAY
    if not (found and days):
        raise table.error("points", f"cannot hold {quote(time)}. Allowed: {_POINTS}")
    minute = int(found["hour"] or found["hours"] or 0) * 60
    minute += int(found["minute"] or found["minutes"] or 0)
    point = Point(-minute if found["sign"] == "-" else minute, days=days, sun=found["sun"] or "")
    word, percent = str(what).strip(), parse_number(what)
    if word in profiles:
        return point._replace(profile=word)
    if word.lower() == "off" or (percent is not None and 0 <= percent <= 100):
        return point._replace(percent=percent)
    if percent is None and is_off(word):  # a drop-in that switches it off need not know the points
        return point._replace(profile="default")
    allowed = f"Allowed: {_POINTS}"
    if profiles and percent is None and isinstance(what, str):
        allowed = f"{hint(word, [*dict.fromkeys(profiles), 'off'])}, or a percent"
    raise table.error("points", f"cannot hold {quote(what)}. {allowed}")


def _read_days(text: str) -> frozenset[int]:
    """Empty if it cannot be read."""
    days: set[int] = set()
    for part in text.split(","):
        ends = [_day(word.strip()) for word in re.split(r"-|\.\.", part)]
        if len(ends) > 2 or min(ends) < 0:
            return frozenset()
        days |= {(ends[0] + count) % 7 for count in range((ends[-1] - ends[0]) % 7 + 1)}
    return frozenset(days)


def _day(word: str) -> int:
    return next((n for n, day in enumerate(_DAYS) if len(word) > 2 and day.startswith(word)), -1)


def _read_location(table: Table) -> Location:
    given = table.content.get("location")
    north, east = (
        map(parse_number, given) if isinstance(given, list) and len(given) == 2 else (None, None)
    )
    if north is None or east is None or abs(north) > 90 or abs(east) > 180:
        raise table.wrong("location", _LOCATION)
    return Location(north, east)
