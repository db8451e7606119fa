"""The keys of a device that say how its LP855x is connected and set up."""

import re

from backlightd.backends.lp855x.driver import Lp855xDriver
from backlightd.backends.lp855x.quirks import read_quirks
from backlightd.backends.lp855x.registers.settings import SettingError, Value
from backlightd.backends.lp855x.setup import Control, Setup, Wiring
from backlightd.backends.shared import keys as shared
from backlightd.keys import Table, parse_number, printable

_I2C_FORMS = 'a bus number (1), an adapter\'s name, or a path ("/dev/i2c-1")'


def read(table: Table, driver: type[Lp855xDriver]) -> tuple[Wiring, Setup]:
    default = Setup()
    control = Control(table.word("control", driver.CONTROLS, default.control))
    real = not table.flag("simulate")
    pins_only = real and control == Control.PWM and "i2c" not in table
    wiring = Wiring(
        i2c=_bus(table) if "i2c" in table or (real and not pins_only) else None,
        enable_gpio=shared.read_gpio(table, "enable_gpio", "open_drain"),
        fault_gpio=shared.read_gpio(table, "fault_gpio"),
        pwm=shared.read_pwm(table, driver.PWM_INPUT_HZ),
    )
    default_delay_ms = default.enable_delay_s * 1000
    setup = Setup(
        control=control,
        address=_address(table, driver),
        twelve_bit=table.flag("twelve_bit"),
        fault_pin=wiring.fault_gpio is not None,
        enable_delay_s=table.number("enable_delay_ms", 0, 500, default_delay_ms) / 1000,
        pwm_hz=wiring.pwm.frequency_hz if wiring.pwm else default.pwm_hz,
        pins_only=pins_only,
    )
    _check(table, driver, setup)
    setup = setup._replace(
        settings=_settings(table.table("settings"), driver),
        raw=shared.read_registers(table.table("registers")),
        quirks=read_quirks(table, driver.NAME.upper(), sorted({*driver.FAULTS.values()})),
    )
    try:
        driver.plan(setup)
    except SettingError as error:
        raise table.error(error.key, error.problem) from None
    return wiring, setup


def _check(table: Table, driver: type[Lp855xDriver], setup: Setup) -> None:
    chip = driver.NAME.upper()
    for key in ("address", "fault_gpio", "settings", "registers", "quirks"):
        if setup.pins_only and key in table:
            raise table.error(key, "needs the chip's I2C bus. Remove it, or add `i2c`")
    if setup.dims_by_pin:
        shared.require_pwm(table)
    if "pwm" in table and not setup.uses_pwm_pin:
        raise table.error("pwm", shared.no_use_with(setup.control))
    if setup.dims_by_pin or not driver.HAS_TWELVE_BIT_OPTION:
        shared.refuse_twelve_bit(table)
    if not driver.HAS_FAULT_PIN:
        shared.refuse_fault_gpio(table, chip)
    if setup.fault_pin and driver.FAULT_PIN_IS_PWM_PIN and setup.uses_pwm_pin:
        raise table.error(
            "fault_gpio", f'the {chip}\'s INT is its PWM pin: use control = "register"'
        )
    shared.refuse_easyscale(table, f"is for EasyScale, which the {chip} lacks. Remove it")


def _bus(table: Table) -> str:
    value = table.content.get("i2c")
    if isinstance(value, str):
        value = re.sub(r"(?i)^\s*i2c[- ]?(?=[0-9]+\s*$)", "", value)
    number = parse_number(value)
    if isinstance(number, int) and 0 <= number < 1 << 20:
        return f"/dev/i2c-{number}"
    if number is not None:
        raise table.wrong("i2c", _I2C_FORMS)
    return table.text("i2c", _I2C_FORMS)


def _address(table: Table, driver: type[Lp855xDriver]) -> int:
    if "address" not in table:
        return Setup().address
    address = parse_number(table.content["address"])
    allowed = " or ".join(f"{known:#04x}" for known in driver.ADDRESSES)
    if not isinstance(address, int):
        raise table.wrong("address", allowed)
    if address in driver.ADDRESSES or (table.flag("address_translated") and 8 <= address <= 0x77):
        return address
    for meant in (address, int(str(abs(address)), 16)):  # 58 is often typed for 58h
        if meant >> 1 in driver.ADDRESSES:
            problem = f"{meant:02X}h is the 8-bit form of {meant >> 1:02X}h"
            raise table.error("address", f"{problem}. Write address = {meant >> 1:#04x}")
    # A wrong address would send our writes into some other chip, such as the panel's EDID.
    raise table.error(
        "address",
        f"an {driver.NAME.upper()} cannot be at {address:#04x}. Allowed: {allowed}"
        " (behind an address translator, 0x08 to 0x77 with address_translated = true)",
    )


def _settings(table: Table, driver: type[Lp855xDriver]) -> dict[str, Value]:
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
