"""Raw register values to the named settings that give the same bits."""

from typing import NamedTuple

from backlightd.backends.lp855x.driver import Lp855xDriver
from backlightd.backends.lp855x.registers.fields import Bits, Field, Registers, bits_of, changes
from backlightd.backends.lp855x.registers.register_map import RegisterMap
from backlightd.backends.lp855x.registers.settings import Named, ScaledCurrent, SettingError, Value
from backlightd.bringup.decode import known_bits, resistor_selects

# Real boards set reserved bits here, so a 0 in one may matter, and no setting would write it.
_ALWAYS_RAW = {"lp8556": {0x98, 0xA7}}


class Naming(NamedTuple):
    settings: dict[str, Value]
    raw: dict[int, int]
    cleared: list[tuple[str, Field]]  # a setting, and a bit outside the given registers


def name_registers(driver: type[Lp855xDriver], given: Registers) -> Naming:
    chip = driver.MAP
    named = {
        register
        for register, value in given.items()
        if (known := known_bits(chip, register)) and not value & ~known
    } - _ALWAYS_RAW.get(driver.NAME, set())
    settings = _readable(chip, given, named)
    while inexact := _inexact(chip, settings, given, named):
        named -= inexact
        settings = _readable(chip, given, named)
    # A map lists the general key before its refinements, so drop from the end. The second
    # round is for keys that a since dropped one needed.
    for key in [*reversed(settings)] * 2:
        fewer = {other: value for other, value in settings.items() if other != key}
        if key in settings and not _inexact(chip, fewer, given, named):
            settings = fewer
    cleared = [(k, f) for k in settings for f in chip.settings[k].fields if f.register not in given]
    return Naming(settings, {r: given[r] for r in sorted(given.keys() - named)}, cleared)


def _readable(chip: RegisterMap, given: Registers, named: set[int]) -> dict[str, Value]:
    """Every setting that could be written for the registers in `named`."""
    registers = dict.fromkeys(chip.names, 0) | dict(given)
    selects, settings = resistor_selects(chip), {}
    for key, value in chip.decode(registers).items():
        setting = chip.settings[key]
        # Switching off an ISET resistor that the tree left in charge could raise the current.
        clearable = set() if isinstance(setting, ScaledCurrent) else selects
        if (
            not setting.read_only
            and any(field.register in named for field in setting.fields)
            and all(field.register in given or field in clearable for field in setting.fields)
        ):
            settings[key] = value
    return {k: v for k, v in settings.items() if {*chip.settings[k].needs} <= settings.keys()}


def _inexact(chip: RegisterMap, settings: Named, given: Registers, named: set[int]) -> set[int]:
    """Those of `named` that `settings` fail to reproduce, on a chip in some state."""
    raw = {register: value for register, value in given.items() if register not in named}
    goal = dict.fromkeys(chip.names, 0) | dict(given)
    # Where two codes mean the same, the daemon keeps the one it finds. So start from each.
    states = [{register: value ^ 0xFF for register, value in goal.items()}]
    try:
        plans: list[Bits] = [chip.resolve(settings, raw, [], None)]
        for key, value in settings.items():
            options = chip.settings[key].candidates(value, settings, None)
            if len(options) > 1:
                states += [goal | changes(bits_of(codes), goal) for codes in options]
        plans += [chip.resolve(settings, raw, [], state) for state in states]
    except SettingError as error:
        setting = chip.settings.get(error.key.removeprefix("settings."))
        return {field.register for field in setting.fields} & named if setting else set(named)
    exact = {register: (known_bits(chip, register), given[register]) for register in named}
    return {
        register for register in named for plan in plans if plan.get(register) != exact[register]
    }
