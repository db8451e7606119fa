"""Register values to fields, their meanings, and how they differ from a configuration."""

from typing import NamedTuple

from backlightd.backends.lp855x.chips import eight_bit, twelve_bit
from backlightd.backends.lp855x.driver import Lp855xDriver
from backlightd.backends.lp855x.registers.fields import Bits, Field, Registers, changes
from backlightd.backends.lp855x.registers.register_map import RegisterMap
from backlightd.backends.lp855x.registers.settings import Named, Setting, SettingError
from backlightd.backends.lp855x.setup import Control, Setup
from backlightd.keys import show

_LEVELS = {
    "BRT": ("BRT",),
    "BRT[11:4]": ("BRT[11:4]", "BRT[3:0]"),
    "BRT12[11:8]": ("BRT12[11:8]", "BRT12[7:0]"),
}


class DecodedField(NamedTuple):
    name: str
    bits: str
    code: int
    meanings: list[str]
    configured: int | None  # the code that the configuration asks for, if it is another
    configured_meanings: list[str]
    from_firmware: bool


class DecodedRegister(NamedTuple):
    address: int
    name: str
    value: int
    configured: int | None  # likewise
    fields: list[DecodedField]
    reserved: int  # the set bits that belong to no known field
    firmware_bits: int  # those that are kept as the firmware set them


def resistor_selects(chip: RegisterMap) -> set[Field]:
    return {s.fields[0] for key, s in chip.settings.items() if key.endswith("_resistor")}


def known_bits(chip: RegisterMap, register: int) -> int:
    return sum(field.mask for field in chip.fields() if field.register == register)


def faults(driver: type[Lp855xDriver], registers: Registers) -> list[str] | None:
    """None if the fault register is not among `registers`, or its meaning is not known."""
    names = _fault_names(driver)
    if not names or any(field.register not in registers for field in names):
        return None
    return [name for field, name in names.items() if field.get(registers)]


def wanted(driver: type[Lp855xDriver], setup: Setup, registers: Registers) -> dict[int, int]:
    """The bytes that the configuration would change."""
    try:
        plan = driver.plan(setup, registers)
    except (KeyError, SettingError):  # a partial dump, or a chip that the settings do not fit
        plan = driver.plan(setup)
    bits: Bits = {register: plan[register] for register in plan if register in registers}
    if setup.uses_pwm_pin and _parked(driver, registers):
        mask, value = bits[eight_bit.BRT_MODE.register]
        rest = ~eight_bit.BRT_MODE.mask
        bits[eight_bit.BRT_MODE.register] = (mask & rest, value & rest)
    return changes(bits, registers)


def decode(
    driver: type[Lp855xDriver],
    registers: Registers,
    named: Named,
    differing: Registers,
    firmware: Bits | None = None,
) -> list[DecodedRegister]:
    chip, goal = driver.MAP, {**registers, **differing}
    values, goal_values = chip.decode(registers, named), chip.decode(goal, named)

    kept = {register: mask for register, (mask, _) in (firmware or {}).items()}

    def field_of(field: Field) -> DecodedField:
        differs = field.get(goal) != field.get(registers)
        return DecodedField(
            field.name,
            f"{field.high}:{field.low}" if field.high > field.low else str(field.low),
            field.get(registers),
            _meanings(driver, field, registers, values),
            field.get(goal) if differs else None,
            _meanings(driver, field, goal, goal_values) if differs else [],
            bool(field.mask & kept.get(field.register, 0)),
        )

    return [
        DecodedRegister(
            address,
            chip.names[address],
            registers[address],
            differing.get(address),
            [field_of(field) for field in chip.fields() if field.register == address],
            registers[address] & ~known_bits(chip, address),
            kept.get(address, 0),
        )
        for address in sorted(registers.keys() & chip.names.keys())
    ]


def _fault_names(driver: type[Lp855xDriver]) -> dict[Field, str]:
    return dict(getattr(driver, "FAULTS", {}))


def _parked(driver: type[Lp855xDriver], registers: Registers) -> bool:
    """While dark, the daemon keeps these chips in register mode whatever `control` says."""
    mode = eight_bit.BRT_MODE
    return (
        mode in driver.MAP.run_time
        and mode.register in registers
        and mode.get(registers) == eight_bit.REGISTER_MODE
        and (not eight_bit.BL_CTL.get(registers) or registers.get(eight_bit.BRT.register) == 0)
    )


def _meanings(
    driver: type[Lp855xDriver], field: Field, registers: Registers, values: Named
) -> list[str]:
    chip = driver.MAP
    settings = [s for s in chip.settings.values() if s.fields[:1] == (field,)]
    known = [f"{s.key} = {show(values[s.key])}" for s in settings if s.key in values]
    if field in chip.run_time:
        return [*filter(None, [_run_time(driver, field, registers)]), *known]
    if known:  # the others are ways to say it that do not fit, as `strings` for a mask with gaps
        return known
    if settings:
        return [f"{settings[0].key} unknown: {_why_unknown(chip, settings[0], registers)}"]
    return [f"part of {s.key}" for s in chip.settings.values() if field in s.fields][:1]


def _why_unknown(chip: RegisterMap, setting: Setting, registers: Registers) -> str:
    if missing := sorted({f.register for f in setting.fields} - registers.keys()):
        return f"needs {', '.join(f'{register:02X}h' for register in missing)}"
    for field in resistor_selects(chip) & {*setting.fields}:
        if field.get(registers):
            return f"a resistor decides ({field.name})"
    return "reserved code"


def _run_time(driver: type[Lp855xDriver], field: Field, registers: Registers) -> str:
    code = field.get(registers)
    if fault := _fault_names(driver).get(field):
        return f"FAULT: {fault}" if code else ""
    if field == twelve_bit.BRTMODE:
        return ("PWM pin", "register", "PWM pin × register", "PWM pin × register")[code]
    if field == eight_bit.BRT_MODE:
        if Control.REGISTER_AND_PWM in driver.CONTROLS:
            return ("PWM pin", "PWM pin × register", "register", "PWM pin × register")[code]
        return ("PWM pin", "PWM pin", "register", "PWM pin, direct")[code]
    if field == eight_bit.BL_CTL and eight_bit.BRT_MODE.get(registers) != eight_bit.REGISTER_MODE:
        return "sure to act only in register mode"
    if field in (eight_bit.BL_CTL, twelve_bit.ON):
        return "on" if code else "standby"
    if field.name in _LEVELS and (level := _joined(driver, _LEVELS[field.name], registers)):
        return f"level {level[0]} of {level[1]}"
    if field.name == "TEMP[10:3]" and (
        raw := _joined(driver, (field.name, "TEMP[2:0]"), registers)
    ):
        return f"count {raw[0]}; TI publishes no scale"
    if field.name == "OUT" and code:
        return "these outputs are forced to 100 %"
    if field.name == "FAST":
        return "settings outlast standby" if code else "every turn-on reloads the EPROM"
    return ""


def _joined(
    driver: type[Lp855xDriver], names: tuple[str, ...], registers: Registers
) -> tuple[int, int] | None:
    """The number in these fields, high part first, and the highest that they can hold."""
    fields = {field.name: field for field in driver.MAP.run_time}
    number = highest = 0
    for field in (fields[name] for name in names):
        if field.register not in registers:
            return None
        width = field.high - field.low + 1
        number, highest = number << width | field.get(registers), (highest + 1 << width) - 1
    return number, highest
