"""A device's [ambient], [idle], [schedule] and [display] tables."""

import math
import re
from itertools import pairwise
from typing import TYPE_CHECKING

from backlightd.keys import SIMULATED_SENSOR, Table, hint, parse_number, quote
from backlightd.policy.behaviour import Behaviour

if TYPE_CHECKING:
    from backlightd.policy.ambient import AmbientRules
    from backlightd.policy.idle import IdleRules
    from backlightd.policy.schedule import Schedule

_MOST_POINTS = 64
_WEEK_S = 7 * 86_400
# Their drivers give 0 for a reading that has saturated or timed out.
_BLINDED_SOONER = ("iio:tsl2591", "iio:ltr501", "iio:als")
_SENSORS = '"iio:NAME", the path of a file in lux, or with simulate = true "simulator"'
_CURVE = (
    "[[lux, percent], ...] such as [[0, 8], [1000, 70]], with lux that rise from 0 or more and"
    " percentages from 0 to 100 that do not fall"
)
_POINTS = '[["HH:MM", percent or "off"], ...] such as [["07:00", 100], ["22:00", 30]]'


def with_automatic(behaviour: Behaviour, device: Table, simulate: bool) -> Behaviour:
    return behaviour._replace(
        ambient=_ambient(device.table("ambient"), simulate) if "ambient" in device else None,
        idle=_idle(device.table("idle")) if "idle" in device else None,
        schedule=_schedule(device.table("schedule")) if "schedule" in device else None,
        connector=_connector(device.table("display")) if "display" in device else None,
    )


def _ambient(table: Table, simulate: bool) -> "AmbientRules":
    from backlightd.policy.ambient import BRIGHTEST_LUX, AmbientRules

    table.only(("sensor", "curve", "lux_factor", "own_light_lux", "learn", "learn_from_sysfs"))
    sensor = table.text("sensor", _SENSORS, SIMULATED_SENSOR if simulate else None)
    if not (re.fullmatch(r"iio:[^/]+|/.+", sensor) or (simulate and sensor == SIMULATED_SENSOR)):
        raise table.wrong("sensor", _SENSORS)
    rules = AmbientRules(sensor)
    if "curve" in table:
        pairs = [[*map(parse_number, pair)] for pair in _pairs(table, "curve", _CURVE)]
        curve = tuple((x, y) for x, y in pairs if x is not None and y is not None)
        fits = all(0 <= lux <= BRIGHTEST_LUX and 0 <= percent <= 100 for lux, percent in curve)
        rises = all(1 + a[0] < 1 + b[0] and a[1] <= b[1] for a, b in pairwise(curve))
        if not (fits and rises and len(curve) == len(pairs)):
            raise table.wrong("curve", _CURVE)
        rules = rules._replace(curve=curve)
    return rules._replace(
        lux_factor=table.number("lux_factor", 0.001, 1000, rules.lux_factor),
        own_light_lux=table.number("own_light_lux", 0, 100_000, rules.own_light_lux),
        learn=table.flag("learn") if "learn" in table else rules.learn,
        learn_from_sysfs=table.flag("learn_from_sysfs"),
        blinded_above_lux=1000 if sensor in _BLINDED_SOONER else rules.blinded_above_lux,
    )


def _idle(table: Table) -> "IdleRules":
    from backlightd.policy.idle import INPUTS, IdleRules

    table.only(IdleRules._fields)
    times_s = {
        key: table.number(key, 0.01, _WEEK_S)
        for key in ("dim_after_s", "off_after_s")
        if key in table
    }
    if not times_s:
        raise table.error("dim_after_s", "is missing. Give it, or off_after_s, or both")
    dim_s, off_s = (times_s.get(key, math.inf) for key in ("dim_after_s", "off_after_s"))
    if off_s < dim_s < math.inf:
        raise table.wrong(
            "off_after_s", f"at least dim_after_s, {dim_s:g}: both count from the touch"
        )
    inputs = table.content.get("inputs", [*IdleRules().inputs])
    if not isinstance(inputs, list):
        raise table.wrong("inputs", 'a list such as ["touch", "keys"], or []')
    kinds = tuple(str(kind).strip().lower() for kind in inputs)
    for given, kind in zip(inputs, kinds, strict=True):
        if kind not in INPUTS:
            raise table.error("inputs", f"cannot hold {quote(given)}. {hint(kind, INPUTS)}")
    return IdleRules(
        dim_s, table.number("dim_percent", 0, 100, IdleRules().dim_percent), off_s, kinds
    )


def _schedule(table: Table) -> "Schedule":
    from backlightd.policy.schedule import Point

    table.only(("points",))
    points: dict[int, float | None] = {}
    for time, ceiling in _pairs(table, "points", _POINTS):
        # TOML's own times, such as 07:00:00, print like that.
        clock = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(:00)?", str(time).strip())
        percent, off = parse_number(ceiling), str(ceiling).strip().lower() == "off"
        if not clock or not (off or (percent is not None and 0 <= percent <= 100)):
            wrong = ceiling if clock else time
            raise table.error("points", f"cannot hold {quote(wrong)}. Allowed: {_POINTS}")
        if (minute := int(clock[1]) * 60 + int(clock[2])) in points:
            raise table.error("points", f"has {clock[0]} twice. Remove one")
        points[minute] = percent
    if all(percent is None for percent in points.values()):
        raise table.error("points", "would keep the panel dark all day. Add a time to light it")
    return tuple(Point(minute, points[minute]) for minute in sorted(points))


def _connector(table: Table) -> str:
    table.only(("connector",))
    allowed = 'a name from /sys/class/drm, such as "DSI-1" or "card0-DSI-1"'
    if not re.fullmatch(r"[A-Za-z0-9-]{1,64}", name := table.text("connector", allowed)):
        raise table.wrong("connector", allowed)
    return name


def _pairs(table: Table, key: str, allowed: str) -> list[list[object]]:
    pairs = table.content.get(key)
    if not isinstance(pairs, list) or not 0 < len(pairs) <= _MOST_POINTS:
        raise table.wrong(key, allowed)
    if not all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
        raise table.wrong(key, allowed)
    return pairs
