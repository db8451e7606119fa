"""A device's [thermal] table."""

import re
from itertools import pairwise

from backlightd.backends.contract import Output
from backlightd.config.model import CHIP_SENSOR
from backlightd.keys import SIMULATED_SENSOR, Table, parse_number
from backlightd.policy.thermal import ThermalRules

KEYS = (
    "sensor",
    "curve",
    "hysteresis_c",
    "off_at_c",
    "failsafe_percent",
    "plausible_c",
    "chip_scale_c",
    "chip_offset_c",
)
_RULE_KEYS, _CHIP_KEYS = KEYS[:6], KEYS[6:]

_CURVE_C = (-60.0, 200.0)
_PLAUSIBLE_C = (-273.0, 1000.0)

_SENSORS = '"chip", "zone:TYPE", "hwmon:NAME/temp1", or the path of a file in millidegrees'
_CURVE = (
    "[[°C, percent], ...] such as [[70, 100], [90, 20]], with temperatures that rise"
    f" ({_CURVE_C[0]:g} to {_CURVE_C[1]:g}) and percentages that do not (100 to 0)"
)


def read_thermal(table: Table, output: Output) -> tuple[str | None, ThermalRules | None]:
    """The sensor and the rules. A table that only calibrates the chip's sensor has neither."""
    table.only(KEYS)
    for key in _CHIP_KEYS:
        if key in table and not output.has_sensor:
            raise table.error(
                key, f"the {output.chip.upper()} has no sensor to calibrate. Remove it"
            )
    if not any(key in table for key in _RULE_KEYS):
        return None, None
    sensor = _sensor(table, output)
    curve = _curve(table)
    off_at_c = table.number("off_at_c", *_CURVE_C) if "off_at_c" in table else None
    if curve and off_at_c is not None and off_at_c <= curve[0][0]:
        raise table.wrong("off_at_c", f"above the curve's first temperature, {curve[0][0]:g}")
    default = ThermalRules()
    # A sensor named only to be shown limits nothing, even when it fails.
    default_failsafe = default.failsafe_percent if curve or off_at_c is not None else 100
    return sensor, ThermalRules(
        curve=curve,
        hysteresis_c=table.number("hysteresis_c", 0, 30, default.hysteresis_c),
        off_at_c=off_at_c,
        failsafe_percent=table.number("failsafe_percent", 0, 100, default_failsafe),
        plausible_c=_plausible(table) if "plausible_c" in table else default.plausible_c,
    )


def _plausible(table: Table) -> tuple[float, float]:
    ends = table.content["plausible_c"]
    if isinstance(ends, list) and len(ends) > 2:
        raise table.error("plausible_c", f"has {len(ends)} items. Allowed: 2, as [lowest, highest]")
    if isinstance(ends, list) and len(ends) == 2:
        low, high = map(parse_number, ends)
        if (
            low is not None
            and high is not None
            and _PLAUSIBLE_C[0] <= low < high <= _PLAUSIBLE_C[1]
        ):
            return low, high
    raise table.error(
        "plausible_c",
        "is not a valid range. Allowed: [lowest, highest] in °C such as [-39, 200],"
        f" within {_PLAUSIBLE_C[0]:g} to {_PLAUSIBLE_C[1]:g}",
    )


def _sensor(table: Table, output: Output) -> str:
    sensor = table.text("sensor", _SENSORS)
    if sensor.lower() == CHIP_SENSOR:
        if not output.has_sensor:
            others = _SENSORS.removeprefix('"chip", ')
            problem = f"the {output.chip.upper()} has no temperature sensor that can be read"
            raise table.error("sensor", f"{problem}. Allowed: {others}")
        if output.sensor_problem:
            raise table.error("sensor", output.sensor_problem)
        return CHIP_SENSOR
    if sensor == SIMULATED_SENSOR and output.simulated:
        return sensor
    if not re.fullmatch(r"zone:.+|hwmon:[^/]+/temp[0-9]+(_input)?|/.+", sensor):
        raise table.wrong("sensor", _SENSORS)
    return sensor


def _curve(table: Table) -> tuple[tuple[float, float], ...]:
    if "curve" not in table:
        return ()
    error = table.error("curve", f"is not a valid curve. Allowed: {_CURVE}")
    rows, points = table.content["curve"], []
    if not isinstance(rows, list) or not rows:
        raise error
    for row in rows:
        if not isinstance(row, list) or len(row) != 2:
            raise error
        celsius, percent = map(parse_number, row)
        if celsius is None or not _CURVE_C[0] <= celsius <= _CURVE_C[1]:
            raise error
        if percent is None or not 0 <= percent <= 100:
            raise error
        points.append((celsius, percent))
    if any(hot[0] <= cool[0] or hot[1] > cool[1] for cool, hot in pairwise(points)):
        raise error
    return tuple(points)
