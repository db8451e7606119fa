"""The keys of a device that say how its TPS6116xA is connected."""

import re

from backlightd.backends.shared import keys as shared
from backlightd.backends.tps6116x.setup import Control, Setup, Wiring
from backlightd.keys import Table

_PWM_INPUT_HZ = (10_000, 100_000)
_UART_FORM = 'the path of a serial port, such as "/dev/ttyS2"'


def read(table: Table, chip: str) -> tuple[Wiring, Setup]:
    for key in ("i2c", "address", "address_translated", "enable_delay_ms"):
        if key in table:
            raise table.error(key, f"the {chip.upper()} has no I2C. Remove it")
    default = Control.PWM if "pwm" in table else Control.EASYSCALE
    control = Control(table.word("control", list(Control), default))
    wiring = Wiring(
        enable_gpio=shared.read_gpio(table, "enable_gpio", "open_drain"),
        pwm=shared.read_pwm(table, _PWM_INPUT_HZ),
        uart=_uart(table),
        pwm_gpio=shared.read_gpio(table, "pwm_gpio"),
    )
    setup = Setup(control, open_drain=table.table("enable_gpio").flag("open_drain"))
    if not setup.easyscale:
        shared.require_pwm(table)
    elif wiring.pwm:
        raise table.error("pwm", shared.no_use_with(control))
    shared.refuse_twelve_bit(table)
    shared.refuse_fault_gpio(table, chip)
    if setup.easyscale:
        _check_easyscale(table, wiring)
    else:
        shared.refuse_easyscale(table, shared.no_use_with(control))
    _refuse_registers(table, chip)
    return wiring, setup


def _check_easyscale(table: Table, wiring: Wiring) -> None:
    if wiring.uart and wiring.enable_gpio:
        raise table.error("uart", "and enable_gpio would both drive EN. Remove one of them")
    if wiring.pwm_gpio and wiring.pwm_gpio == wiring.enable_gpio:
        raise table.error("pwm_gpio", "is the line of enable_gpio. Give each pin a line of its own")
    if not (wiring.uart or wiring.enable_gpio or table.flag("simulate")):
        raise table.error(
            "uart",
            f'or enable_gpio is needed for EasyScale, or else pwm. Allowed: uart = "/dev/ttyS2",'
            f" enable_gpio = {shared.GPIO_FORM}, or pwm = {shared.PWM_FORM}",
        )


def _refuse_registers(table: Table, chip: str) -> None:
    if "quirks" in table:
        raise table.error("quirks", f"the {chip.upper()} has no registers to check. Remove it")
    table.table("settings").only((), f"setting for the {chip.upper()}")
    if raw := shared.read_registers(table.table("registers")):
        problem = "not a documented register. Allowed: none on this chip"
        raise table.error(f"registers.{next(iter(raw)):#04x}", problem)


def _uart(table: Table) -> str | None:
    if "uart" not in table:
        return None
    path = table.text("uart", _UART_FORM)
    if re.fullmatch(r"tty[A-Za-z]+[0-9]+", path):
        return f"/dev/{path}"
    if not path.startswith("/"):
        raise table.wrong("uart", _UART_FORM)
    return path
