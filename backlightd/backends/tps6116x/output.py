"""A TPS6116xA, as a device's keys describe it."""

import os
from typing import Self

from backlightd.backends import TPS6116X_CHIPS
from backlightd.backends.contract import Output
from backlightd.backends.shared.keys import KEYS, resources
from backlightd.backends.tps6116x import keys
from backlightd.backends.tps6116x.driver import levels
from backlightd.backends.tps6116x.hardware import Tps6116xHardware
from backlightd.backends.tps6116x.setup import Setup, Wiring
from backlightd.core.driver import LevelRange
from backlightd.keys import Table
from backlightd.ports import Clock


class Tps6116xOutput(Output):
    KEYS = KEYS

    setup: Setup
    wiring: Wiring

    @classmethod
    def read(cls, table: Table) -> Self:
        chip = table.word("chip", TPS6116X_CHIPS)
        wiring, setup = keys.read(table, chip)
        return cls(chip, table.flag("simulate"), setup, wiring)

    def open(self, name: str, clock: Clock, *, trace: bool = False) -> Tps6116xHardware:
        return Tps6116xHardware(
            name, self.chip, self.wiring, self.setup, clock, simulated=self.simulated, trace=trace
        )

    @property
    def control(self) -> str:
        return self.setup.control.value

    @property
    def identity(self) -> str:
        return f"{self.chip} {self.wiring.pwm}"

    @property
    def level_range(self) -> LevelRange:
        return levels(self.setup)

    @property
    def as_found_problem(self) -> str:
        return "EasyScale cannot read what the firmware left" if self.setup.easyscale else ""

    def resources(self) -> list[tuple[str, str]]:
        wiring = self.wiring
        pins = resources(enable_gpio=wiring.enable_gpio, pwm=wiring.pwm, pwm_gpio=wiring.pwm_gpio)
        if wiring.uart:
            return [*pins, ("uart", os.path.realpath(wiring.uart))]
        return pins
