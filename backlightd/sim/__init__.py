"""The chips as their datasheets describe them, behind the same ports as the hardware.

Nothing here shares a table with the drivers, so that each catches the other's mistakes.
"""

from collections.abc import Collection
from importlib import import_module
from typing import Any

from backlightd.ports import Clock
from backlightd.sim.chip import I2cChip, SimulatedChip

__all__ = ["MODELS", "PIN_MODELS", "I2cChip", "SimulatedChip", "create"]

# Module and class by name, so that start-up imports only the chip it needs.
_CLASSES = {
    "lp8550": ("lp8550", "Lp8550"),
    "lp8551": ("lp8551", "Lp8551"),
    "lp8552": ("lp8550", "Lp8552"),
    "lp8553": ("lp8550", "Lp8552"),
    "lp8555": ("lp8555", "Lp8555"),
    "lp8556": ("lp8556", "Lp8556"),
    "lp8557": ("lp8557", "Lp8557"),
}
MODELS = tuple(_CLASSES)  # on I2C
PIN_MODELS = ("tps61162a", "tps61163a")  # driven by their pins alone


def create(
    model: str,
    clock: Clock,
    *,
    address: int = 0x2C,
    iset_kohm: float | None = None,
    contrary: Collection[str] = (),
    **options: Any,
) -> SimulatedChip:
    """A chip in its reset state: powered, EN high, PWM low, 25 °C, and answering at once."""
    if model not in (known := MODELS + PIN_MODELS):
        raise ValueError(f"cannot simulate {model!r}; choose from {', '.join(known)}")
    if iset_kohm is not None and not iset_kohm > 0:
        raise ValueError(f"iset_kohm must be above 0, not {iset_kohm}")
    if model in PIN_MODELS and contrary:
        raise ValueError(f"the {model} has no registers, so it cannot be contrary")
    if model in PIN_MODELS:
        from backlightd.sim.tps6116x import Tps6116x

        return Tps6116x(clock, iset_kohm=iset_kohm, **options)
    module, name = _CLASSES[model]
    build = getattr(import_module(f"{__name__}.{module}"), name)
    if contrary:
        from backlightd.sim.contrary import contrary_class

        build = contrary_class(model, build, contrary)
    chip: SimulatedChip = build(clock, address=address, iset_kohm=iset_kohm, **options)
    return chip
