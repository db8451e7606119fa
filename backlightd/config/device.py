"""One [device.NAME] table."""

from backlightd.backends import CHIPS, driver_class
from backlightd.backends.chip import Driver
from backlightd.backends.lp855x.registers.settings import SettingError, Value
from backlightd.config import thermal, wiring
from backlightd.config.model import CHIP_SENSOR, DeviceConfig
from backlightd.keys import Table, parse_number, printable
from backlightd.policy.behaviour import AT_SHUTDOWN, Behaviour

_AUTOMATIC = ("ambient", "idle", "schedule", "display")
KEYS = (
    "chip",
    *wiring.KEYS,
    "min_brightness",
    "initial_percent",
    "ramp_ms",
    "poll_ms",
    "restore",
    "at_shutdown",
    "settings",
    "registers",
    "thermal",
    *_AUTOMATIC,
)


def read_device(name: str, table: Table) -> DeviceConfig:
    chip = table.word("chip", CHIPS) if "chip" in table else None
    for key in table.content:
        if chip and key not in KEYS and key in driver_class(chip).MAP.settings:
            raise table.error(key, f"is a setting: move it under [device.{name}.settings]")
    table.only(KEYS)
    driver = driver_class(chip or table.word("chip", CHIPS))
    connections, setup = wiring.read_wiring(table, driver)
    setup = setup._replace(
        settings=_settings(table.table("settings"), driver), raw=_raw(table.table("registers"))
    )
    try:
        driver.plan(setup)
    except SettingError as error:
        raise table.error(error.key, error.problem) from None

    heat = table.table("thermal")
    sensor, rules = thermal.read_thermal(heat, driver, connections.simulate)
    if setup.pins_only and sensor == CHIP_SENSOR:
        raise heat.error("sensor", "the chip's own needs its I2C bus. Name another, or add `i2c`")
    lowest, highest = driver.levels(setup)
    # An LP855x's lowest level depends on the PWM's frequency, so it is no error to name a lower one.
    least = 1 if driver.ADDRESSES else lowest
    visible = max(lowest, round(highest / 128))
    default = Behaviour(visible)
    behaviour = Behaviour(
        min_level=max(lowest, table.integer("min_brightness", least, highest - 1, visible)),
        initial_percent=table.number("initial_percent", 0, 100, default.initial_percent),
        ramp_s=table.number("ramp_ms", 0, 3_600_000, default.ramp_s * 1000) / 1000,
        poll_s=table.number("poll_ms", 10, 3_600_000, default.poll_s * 1000) / 1000,
        restore=table.flag("restore") if "restore" in table else default.restore,
        at_shutdown=table.word("at_shutdown", AT_SHUTDOWN, default.at_shutdown),
        thermal=rules,
        chip_scale_c=heat.number("chip_scale_c", -10, 10, default.chip_scale_c),
        chip_offset_c=heat.number("chip_offset_c", -1000, 1000, default.chip_offset_c),
    )
    if behaviour.at_shutdown == "as-found" and setup.control == "easyscale":
        problem = "EasyScale cannot read what the firmware left. Allowed: keep, off"
        raise table.error("at_shutdown", problem)
    if any(key in table for key in _AUTOMATIC):
        from backlightd.config.automatic import with_automatic

        behaviour = with_automatic(behaviour, table, connections.simulate)
    return DeviceConfig(name, driver.NAME, connections, setup, behaviour, sensor)


def _settings(table: Table, driver: type[Driver]) -> dict[str, Value]:
    table.only(driver.MAP.settings, f"setting for the {driver.NAME.upper()}")
    settings: dict[str, Value] = {}
    for key, value in table.content.items():
        if (number := parse_number(value)) is not None:
            settings[key] = number
        elif isinstance(value, bool):
            settings[key] = value
        elif isinstance(value, str):
            word = printable(value.strip().lower())
            settings[key] = {"true": True, "false": False}.get(word, word)
        else:
            raise table.wrong(key, driver.MAP.settings[key].allowed())
    return settings


def _raw(table: Table) -> dict[int, int]:
    raw: dict[int, int] = {}
    for key in table.content:
        register = parse_number(key)
        # Bare digits are refused: 16 could mean 10h or 16h, and both exist.
        if not isinstance(register, int) or key.strip().isdigit() or not 0 <= register <= 0xFF:
            raise table.error(key, "is not a register. Allowed: hex such as 0xa7 or A7h")
        if register in raw:
            raise table.error(key, f"register {register:#04x} is given twice. Remove one")
        raw[register] = table.integer(key, 0, 255)
    return raw
