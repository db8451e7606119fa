"""The keys of an `ambient` table, and its section of the state."""

import re
from itertools import pairwise
from typing import NamedTuple

from backlightd.core.store.saved import Section
from backlightd.keys import SIMULATED_SENSOR, Table, parse_number
from backlightd.policy.ambient import BRIGHTEST_LUX, UNKNOWN_LUX, AmbientRules
from backlightd.policy.lux_curve import MOST_CORRECTIONS, Point

_SENSORS = (
    '"iio:NAME", "iio:LABEL", "iio:NAME@PLACE", any of them with a channel such as'
    ' "/in_illuminance0_input", the path of a file in lux, or with simulate = true "simulator"'
)
_CURVE = (
    "[[lux, percent], ...] such as [[0, 8], [1000, 70]], with lux that rise from 0 or more and"
    " percentages from 0 to 100 that do not fall"
)


class Learnt(NamedTuple):
    automatic: bool | None  # whether a user has switched the sensor on or off
    corrections: list[Point]  # oldest first
    pinned_lux: float | None  # the light around a request that was not learnt
    percent: float | None  # the sensor's, if that is what the light went by
    lost_s: float | None  # since when the sensor has been lost, on the monotonic clock


def read_rules(device: Table, simulated: bool) -> AmbientRules:
    table = device.table("ambient")
    table.only([key for key in AmbientRules._fields if key != "awaits_sim_lux"])
    sensor = table.text("sensor", _SENSORS, SIMULATED_SENSOR if simulated else None)
    is_simulator = simulated and sensor == SIMULATED_SENSOR
    if not (is_simulator or re.fullmatch(r"iio:[^/]+(/in_\w+_(input|raw))?|/.+", sensor)):
        raise table.wrong("sensor", _SENSORS)
    default = AmbientRules()
    return AmbientRules(
        sensor,
        curve=_read_curve(table) if "curve" in table else default.curve,
        lux_factor=table.number("lux_factor", 0.001, 1000, default.lux_factor),
        own_light_lux=table.number("own_light_lux", 0, 100_000, default.own_light_lux),
        learn=table.flag("learn") if "learn" in table else default.learn,
        learn_from_sysfs=table.flag("learn_from_sysfs"),
        failsafe_percent=table.number("failsafe_percent", 0, 100)
        if "failsafe_percent" in table
        else None,
    )


def _read_curve(table: Table) -> tuple[Point, ...]:
    pairs = [[*map(parse_number, pair)] for pair in table.pairs("curve", _CURVE)]
    curve = tuple((x, y) for x, y in pairs if x is not None and y is not None)
    fits = all(0 <= lux <= BRIGHTEST_LUX and 0 <= percent <= 100 for lux, percent in curve)
    rises = all(1 + a[0] < 1 + b[0] and a[1] <= b[1] for a, b in pairwise(curve))
    if not (fits and rises and len(curve) == len(pairs)):
        raise table.wrong("curve", _CURVE)
    return curve


def read_learnt(section: Section) -> Learnt:
    points = [(float(x), float(y)) for x, y in section.lasting.get("corrections", ())]
    pinned_lux = section.passing.get("pinned_lux")
    if not all(0 <= lux < 1e12 and 0 <= percent <= 100 for lux, percent in points):
        raise ValueError(points)
    if pinned_lux not in (None, UNKNOWN_LUX) and not 0 <= float(pinned_lux or 0) < 1e12:
        raise ValueError(pinned_lux)
    if not 0 <= ((percent := section.passing.get("percent")) or 0) <= 100:
        raise ValueError(percent)
    if not 0 <= ((lost_s := section.passing.get("lost_s")) or 0) < 1e12:
        raise ValueError(lost_s)
    automatic = bool(section.lasting["automatic"]) if "automatic" in section.lasting else None
    pinned_lux = None if pinned_lux is None else float(pinned_lux)
    return Learnt(automatic, points[-2 * MOST_CORRECTIONS :], pinned_lux, percent, lost_s)
