"""A kernel backlight or an LED, as a device's keys describe it."""

from collections.abc import Sequence
from typing import Self

from backlightd.backends.contract import Output
from backlightd.backends.kernel.curve import SCALES
from backlightd.backends.kernel.hardware import KernelHardware
from backlightd.keys import Table
from backlightd.ports import Clock

_ALLOWED = (
    'a name in /sys/class/backlight such as "10-0045", a glob such as "*-0045",'
    ' or a folder such as "/sys/class/leds/lcd"'
)
_CLASS = "/sys/class/backlight/"
_LONGEST_NAME = 255


class KernelOutput(Output):
    KEYS = ("backlight", "scale", "simulate")
    HAS_FOLDER = True

    setup: str  # the configured scale, or empty
    wiring: str

    @property
    def backlight(self) -> str:
        return self.wiring

    @classmethod
    def read(cls, table: Table) -> Self:
        spec = table.text("backlight", _ALLOWED).rstrip("/").removeprefix(_CLASS)
        too_long = any(len(part.encode()) > _LONGEST_NAME for part in spec.split("/"))
        if spec in ("", ".", "..") or too_long or ("/" in spec and not spec.startswith("/")):
            raise table.wrong("backlight", _ALLOWED)
        scale = table.word("scale", SCALES) if "scale" in table else ""
        return cls("kernel", table.flag("simulate"), scale, spec)

    @classmethod
    def explain_stray_keys(cls, name: str, table: Table, keys: Sequence[str]) -> None:
        if "chip" in keys:
            problem = "cannot go with `backlight`. Keep `chip` to drive the chip directly,"
            raise table.error("chip", f"{problem} or `backlight` to use the kernel's driver")

    def open(self, name: str, clock: Clock, *, trace: bool = False) -> KernelHardware:
        return KernelHardware(name, self.backlight, clock, simulated=self.simulated, trace=trace)

    @property
    def control(self) -> str:
        return "sysfs"

    @property
    def identity(self) -> str:
        return f"kernel {self.backlight}"

    def resources(self) -> list[tuple[str, str]]:
        return [("backlight", f"the backlight {self.backlight}")]

    def same_hardware(self, other: Output) -> bool:
        return (other.identity, other.simulated) == (self.identity, self.simulated)
