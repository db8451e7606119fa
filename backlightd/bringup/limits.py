"""The settings that a borrowed chip may run with: the found ones, within the configured limits."""

import contextlib
import math

from backlightd.backends.lp855x.driver import Lp855xDriver
from backlightd.backends.lp855x.registers.fields import Registers, changes
from backlightd.backends.lp855x.registers.settings import SettingError
from backlightd.backends.lp855x.registers.tied_outputs import tied
from backlightd.backends.lp855x.setup import Setup
from backlightd.keys import is_number

Chip = type[Lp855xDriver]

_BOOST = (
    "boost_max_v",
    "boost_voltage_v",
    "boost_current_limit_a",
    "boost_adaptive",
    "boost_enabled",
)


def configured(chip: Chip, setup: Setup, found: Registers) -> dict[int, int]:
    """`found` with the configuration's settings laid over it, but in the mode that it has."""
    state = dict(found) | changes(chip.plan(setup, found), found)
    for field in (*chip.MODE, *chip.CONTROL_BITS):
        state[field.register] = field.put(state[field.register], field.get(found))
    return state | {chip.ON.register: found[chip.ON.register]}


def limited(chip: Chip, setup: Setup, found: Registers) -> dict[int, int]:
    """`found`, with as little of the configuration as brings it within that."""
    whole = configured(chip, setup, found)
    if not chip.MAP.settings or tied(setup.settings) > 1:  # no single setting tells the load
        return whole
    boost = {key: value for key, value in setup.settings.items() if "boost" in key}
    rest = {key: value for key, value in setup.settings.items() if key not in boost}
    states = [dict(found)]
    for part in (boost, rest):
        with contextlib.suppress(SettingError):
            states.append(configured(chip, setup._replace(settings=part, raw={}), found))
    return next((state for state in states if not exceeds(chip, state, whole)), whole)


def exceeds(chip: Chip, state: Registers, bound: Registers) -> bool:
    pairs = zip(chip.MAP.stress(state), chip.MAP.stress(bound), strict=True)
    return any(value > most for value, most in pairs) or bool(boost_excess(chip, state, bound))


def boost_excess(chip: Chip, state: Registers, bound: Registers) -> list[str]:
    """The settings by which `state` would run the boost harder than `bound`."""

    def amount(key: str, registers: Registers) -> float:
        value = chip.MAP.settings[key].read(registers, {})
        return value if isinstance(value, bool) or is_number(value) else math.inf

    keys = [key for key in chip.MAP.settings if key.endswith(_BOOST)]
    return [key for key in keys if amount(key, state) > amount(key, bound)]
