"""One [device.NAME] table."""

from backlightd import features
from backlightd.backends import read_output
from backlightd.backends.contract import Output
from backlightd.config import thermal
from backlightd.config.model import DeviceConfig
from backlightd.keys import Table
from backlightd.policy.behaviour import AT_SHUTDOWN, Behaviour
from backlightd.policy.lightness import Scale

_HIGHEST_OF_ANY = 2**31 - 1  # the kernel keeps a level in an int
# Besides those of its back end.
KEYS = (
    "min_brightness",
    "max_brightness",
    "initial_percent",
    "ramp_ms",
    "poll_ms",
    "restore",
    "at_shutdown",
    "thermal",
    *features.KEYS,
)


def read_device(name: str, table: Table) -> DeviceConfig:
    output = read_output(name, table, KEYS)
    heat = table.table("thermal")
    sensor, rules = thermal.read_thermal(heat, output)
    default = Behaviour()
    min_level = _min_level(table, output)
    behaviour = Behaviour(
        min_level=min_level,
        max_level=_max_level(table, output, min_level),
        initial_percent=table.number("initial_percent", 0, 100, default.initial_percent),
        ramp_s=table.number("ramp_ms", 0, 3_600_000, default.ramp_s * 1000) / 1000,
        poll_s=table.number("poll_ms", 10, 3_600_000, default.poll_s * 1000) / 1000,
        restore=table.flag("restore") if "restore" in table else default.restore,
        at_shutdown=table.word("at_shutdown", AT_SHUTDOWN, default.at_shutdown),
        thermal=rules,
        chip_scale_c=heat.number("chip_scale_c", -10, 10, default.chip_scale_c),
        chip_offset_c=heat.number("chip_offset_c", -1000, 1000, default.chip_offset_c),
    )
    if behaviour.at_shutdown == "as-found" and output.as_found_problem:
        raise table.error("at_shutdown", f"{output.as_found_problem}. Allowed: keep, off")
    rules_of_features = features.read_features(table, output.simulated)
    return DeviceConfig(
        name, output.within(behaviour.max_level), behaviour, sensor, rules_of_features
    )


def _min_level(table: Table, output: Output) -> int | None:
    if "min_brightness" not in table:
        return None
    highest = output.level_range.highest if output.level_range else _HIGHEST_OF_ANY
    return table.integer("min_brightness", output.least_min_level, highest - 1)


def _max_level(table: Table, output: Output, min_level: int | None) -> int | None:
    if "max_brightness" not in table:
        return None
    levels = output.level_range
    lowest, highest = levels or (1, _HIGHEST_OF_ANY)
    level = table.integer("max_brightness", lowest + 1, highest)
    floor = Scale.of(*levels, min_level).min_level if levels else min_level or 1
    if level <= floor:
        problem = f"must be above min_brightness, which is {floor}. Raise it, or set a lower"
        raise table.error("max_brightness", f"{problem} min_brightness")
    return level
