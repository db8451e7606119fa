"""The keys of a device that say how its chip is connected."""

import re

from backlightd.backends.chip import Driver, Setup
from backlightd.config.model import GpioLine, PwmChannel, Wiring
from backlightd.keys import Table, parse_number

KEYS = (
    "i2c",
    "address",
    "address_translated",
    "simulate",
    "control",
    "twelve_bit",
    "enable_gpio",
    "enable_delay_ms",
    "fault_gpio",
    "pwm",
    "uart",
)
_I2C_CHIP_KEYS = ("i2c", "address", "address_translated", "enable_delay_ms")

_I2C_FORMS = 'a bus number (1), an adapter\'s name, or a path ("/dev/i2c-1")'
_PWM_FORM = '{ chip = "/sys/class/pwm/pwmchip0", channel = 0, frequency_hz = 20000 }'
_GPIO_FORM = '{ chip = "/dev/gpiochip0", line = 17 }'
_UART_FORM = 'the path of a serial port, such as "/dev/ttyS2"'


def read_wiring(table: Table, driver: type[Driver]) -> tuple[Wiring, Setup]:
    for key in _I2C_CHIP_KEYS:
        if key in table and not driver.ADDRESSES:
            raise table.error(key, f"the {driver.NAME.upper()} has no I2C. Remove it")
    one_wire = "easyscale" in driver.CONTROLS and "pwm" not in table
    control = table.word(
        "control", driver.CONTROLS, "easyscale" if one_wire else driver.CONTROLS[0]
    )
    simulate = table.flag("simulate")
    needs_bus = bool(driver.ADDRESSES) and not simulate
    pins_only = needs_bus and control == "pwm" and "i2c" not in table
    wiring = Wiring(
        simulate=simulate,
        i2c=_bus(table) if "i2c" in table or (needs_bus and not pins_only) else None,
        enable_gpio=_gpio(table, "enable_gpio", "open_drain"),
        fault_gpio=_gpio(table, "fault_gpio"),
        pwm=_pwm(table, driver),
        uart=_uart(table),
    )
    setup = Setup(
        control=control,
        address=_address(table, driver),
        twelve_bit=table.flag("twelve_bit"),
        fault_pin=wiring.fault_gpio is not None,
        enable_delay_s=table.number("enable_delay_ms", 0, 500, Setup().enable_delay_s * 1000)
        / 1000,
        open_drain=table.table("enable_gpio").flag("open_drain"),
        pwm_hz=wiring.pwm.frequency_hz if wiring.pwm else Setup().pwm_hz,
        pins_only=pins_only,
    )
    for key in ("address", "fault_gpio", "settings", "registers"):
        if pins_only and key in table:
            raise table.error(key, "needs the chip's I2C bus. Remove it, or add `i2c`")
    _check(table, driver, wiring, setup)
    _check_easyscale(table, driver, wiring, setup)
    return wiring, setup


def _check(table: Table, driver: type[Driver], wiring: Wiring, setup: Setup) -> None:
    chip, control = driver.NAME.upper(), setup.control
    if control == "pwm" and wiring.pwm is None and not wiring.simulate:
        raise table.error("pwm", f'is needed for control = "pwm". Allowed: {_PWM_FORM}')
    if wiring.pwm and "pwm" not in control:
        raise table.error(
            "pwm", f'has no use with control = "{control}". Remove it, or set control'
        )
    if setup.twelve_bit and not (driver.HAS_TWELVE_BIT_OPTION and control != "pwm"):
        raise table.error("twelve_bit", "is only for an LP8556 under register control. Remove it")
    if setup.fault_pin and not driver.HAS_FAULT_PIN:
        raise table.error("fault_gpio", f"the {chip} has no fault pin that is supported. Remove it")
    if setup.fault_pin and driver.FAULT_PIN_IS_PWM_PIN and control != "register":
        raise table.error(
            "fault_gpio", f'the {chip}\'s INT is its PWM pin: use control = "register"'
        )


def _check_easyscale(table: Table, driver: type[Driver], wiring: Wiring, setup: Setup) -> None:
    if setup.control != "easyscale":
        if "easyscale" in driver.CONTROLS:
            problem = f'has no use with control = "{setup.control}". Remove it, or set control'
        else:
            problem = f"is for EasyScale, which the {driver.NAME.upper()} lacks. Remove it"
        if wiring.uart:
            raise table.error("uart", problem)
        if setup.open_drain:
            raise table.error("enable_gpio.open_drain", problem)
    elif wiring.uart and wiring.enable_gpio:
        raise table.error("uart", "and enable_gpio would both drive EN. Remove one of them")
    elif not (wiring.uart or wiring.enable_gpio or wiring.simulate):
        raise table.error(
            "uart",
            f'or enable_gpio is needed for EasyScale, or else pwm. Allowed: uart = "/dev/ttyS2",'
            f" enable_gpio = {_GPIO_FORM}, or pwm = {_PWM_FORM}",
        )


def _uart(table: Table) -> str | None:
    if "uart" not in table:
        return None
    path = table.text("uart", _UART_FORM)
    if re.fullmatch(r"tty[A-Za-z]+[0-9]+", path):
        return f"/dev/{path}"
    if not path.startswith("/"):
        raise table.wrong("uart", _UART_FORM)
    return path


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


def _address(table: Table, driver: type[Driver]) -> int:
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


def _numbered_path(table: Table, folder: str, stem: str) -> str:
    """A chip given as 0, as "gpiochip0", or by its path."""
    allowed = f'a path such as "{folder}/{stem}0", or that number'
    number = parse_number(table.content.get("chip"))
    text = f"{stem}{number}" if number is not None else table.text("chip", allowed)
    if re.fullmatch(f"{stem}[0-9]+", text):
        return f"{folder}/{text}"
    if not text.startswith("/"):
        raise table.wrong("chip", allowed)
    return text.rstrip("/")


def _gpio(device: Table, key: str, *options: str) -> GpioLine | None:
    if key not in device:
        return None
    table = device.table(key, _GPIO_FORM)
    table.only(GpioLine._fields + options)
    return GpioLine(_numbered_path(table, "/dev", "gpiochip"), table.integer("line", 0, 65535))


def _pwm(device: Table, driver: type[Driver]) -> PwmChannel | None:
    if "pwm" not in device:
        return None
    table = device.table("pwm", _PWM_FORM)
    table.only(PwmChannel._fields)
    return PwmChannel(
        _numbered_path(table, "/sys/class/pwm", "pwmchip"),
        table.integer("channel", 0, 1023, 0),
        table.integer("frequency_hz", *driver.PWM_INPUT_HZ, 20_000),
        table.flag("inverted"),
    )
