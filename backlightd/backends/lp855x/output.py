"""An LP855x, as a device's keys describe it."""

from collections.abc import Sequence
from typing import Self

from backlightd.backends import LP855X_CHIPS
from backlightd.backends.contract import Output
from backlightd.backends.lp855x import keys
from backlightd.backends.lp855x.chips import driver_class
from backlightd.backends.lp855x.hardware import Lp855xHardware
from backlightd.backends.lp855x.setup import Setup, Wiring
from backlightd.backends.shared.keys import KEYS, resources
from backlightd.core.driver import LevelRange
from backlightd.keys import Table
from backlightd.ports import Clock


class Lp855xOutput(Output):
    KEYS = KEYS

    setup: Setup
    wiring: Wiring

    @classmethod
    def read(cls, table: Table) -> Self:
        chip = table.word("chip", LP855X_CHIPS)
        wiring, setup = keys.read(table, driver_class(chip))
        return cls(chip, table.flag("simulate"), setup, wiring)

    @classmethod
    def explain_stray_keys(cls, name: str, table: Table, keys: Sequence[str]) -> None:
        for key in keys:
            if key in driver_class(table.word("chip", LP855X_CHIPS)).MAP.settings:
                raise table.error(key, f"is a setting: move it under [device.{name}.settings]")

    def open(self, name: str, clock: Clock, *, trace: bool = False) -> Lp855xHardware:
        return Lp855xHardware(
            name, self.chip, self.wiring, self.setup, clock, simulated=self.simulated, trace=trace
        )

    @property
    def control(self) -> str:
        return self.setup.control.value

    @property
    def identity(self) -> str:
        if bus := self.wiring.bus_identity():
            return f"{self.chip} {bus} {self.setup.address:#04x}"
        return f"{self.chip} {self.wiring.pwm}"

    @property
    def level_range(self) -> LevelRange:
        return driver_class(self.chip).levels(self.setup)

    @property
    def least_min_level(self) -> int:
        # The lowest level depends on the PWM's frequency, so it is no error to name a lower one.
        return 1

    @property
    def has_sensor(self) -> bool:
        return driver_class(self.chip).HAS_SENSOR

    @property
    def sensor_problem(self) -> str:
        if self.setup.pins_only:
            return "the chip's own needs its I2C bus. Name another, or add `i2c`"
        return ""

    @property
    def shared_worker(self) -> str | None:
        return self.wiring.bus_identity()

    def within(self, max_level: int | None) -> Self:
        setup = self.setup._replace(max_level=max_level)
        return type(self)(self.chip, self.simulated, setup, self.wiring)

    def resources(self) -> list[tuple[str, str]]:
        wiring = self.wiring
        pins = resources(
            enable_gpio=wiring.enable_gpio, fault_gpio=wiring.fault_gpio, pwm=wiring.pwm
        )
        if bus := wiring.bus_identity():
            return [("address", f"address {self.setup.address:#04x} on {bus}"), *pins]
        return pins

    def same_hardware(self, other: Output) -> bool:
        if not isinstance(other, Lp855xOutput):
            return False
        new = other.setup
        retuned = self.setup._replace(
            settings=new.settings, raw=new.raw, quirks=new.quirks, max_level=new.max_level
        )
        return Lp855xOutput(self.chip, self.simulated, retuned, self.wiring) == other
