"""One module for each chip: its register map as data, and where it differs."""

from importlib import import_module

from backlightd.backends.lp855x.driver import Lp855xDriver

_IN_ANOTHERS_MODULE = {"lp8552": "lp8550", "lp8553": "lp8550"}


def driver_class(chip: str) -> type[Lp855xDriver]:
    """Imported on demand: start-up pays only for the chips in use."""
    module = import_module(f"{__name__}.{_IN_ANOTHERS_MODULE.get(chip, chip)}")
    driver: type[Lp855xDriver] = getattr(module, chip.upper())
    return driver
