"""One module per chip: its register map as data, and its sequences."""

from importlib import import_module

from backlightd.backends.chip import Driver, Ports, Setup

# Chip name to module. Imported on demand: start-up pays only for the chips in use.
CHIPS = {
    "lp8550": "lp855x.chips.lp8550",
    "lp8551": "lp855x.chips.lp8551",
    "lp8552": "lp855x.chips.lp8550",
    "lp8553": "lp855x.chips.lp8550",
    "lp8555": "lp855x.chips.lp8555",
    "lp8556": "lp855x.chips.lp8556",
    "lp8557": "lp855x.chips.lp8557",
    "tps61162a": "tps6116x.driver",
    "tps61163a": "tps6116x.driver",
}


def driver_class(chip: str) -> type[Driver]:
    driver: type[Driver] = getattr(import_module(f"{__name__}.{CHIPS[chip]}"), chip.upper())
    return driver


def build_driver(chip: str, setup: Setup, ports: Ports) -> Driver:
    if setup.pins_only:
        from backlightd.backends.pins.dimmer import PinsOnly

        return PinsOnly(driver_class(chip), setup, ports)
    return driver_class(chip)(setup, ports)
