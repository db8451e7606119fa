"""An LP855x's ports, from Linux or from the simulator. Imports are late, to light up sooner."""

import contextlib
from typing import TYPE_CHECKING

from backlightd.backends.contract import Callback, CallLater, CallSoon
from backlightd.backends.lp855x.chips import driver_class
from backlightd.backends.lp855x.registers.settings import SettingError
from backlightd.backends.lp855x.registers.tied_outputs import tied
from backlightd.backends.lp855x.setup import Control, Ports, Setup, Wiring
from backlightd.backends.shared.hardware import TiHardware
from backlightd.core.driver import Driver, Reading
from backlightd.keys import ConfigError, is_number
from backlightd.ports import Clock

if TYPE_CHECKING:
    from backlightd.linux.gpio import FaultPin
    from backlightd.linux.i2c import LinuxI2c


class Lp855xHardware(TiHardware):
    def __init__(
        self,
        name: str,
        chip: str,
        wiring: Wiring,
        setup: Setup,
        clock: Clock,
        *,
        simulated: bool,
        trace: bool,
    ) -> None:
        super().__init__(name, trace)
        self._chip, self._wiring = driver_class(chip), wiring
        self.i2c: LinuxI2c | None = None
        self._fault_pin: FaultPin | None = None
        self.ports = self._simulate(setup, clock) if simulated else self._linux(setup, clock)

    def new_driver(self, setup: Setup) -> Driver:
        ports = self.ports
        if self._trace:
            from backlightd.backends.lp855x.trace import traced

            ports = traced(self._name, ports, self._chip.MAP)
        if setup.pins_only:
            from backlightd.backends.lp855x.pins_only import PinsOnly

            return PinsOnly(self._chip, setup, ports)
        return self._chip(setup, ports)

    def check(self, setup: Setup, reading: Reading | None) -> None:
        try:
            self._chip.plan(setup, reading.registers if reading and reading.registers else None)
        except SettingError as error:
            raise ConfigError(f"device.{self._name}.{error}") from None

    def watch(self, alert: Callback, call_soon: CallSoon) -> None:
        def from_the_worker() -> None:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                call_soon(alert)

        line = self._wiring.fault_gpio
        if line and self.simulator:
            self.simulator.on_fault_pin = from_the_worker
        elif line:
            from backlightd.linux.gpio import FaultPin

            self._fault_pin = FaultPin(*line, alert)

    def unwatch(self, call_later: CallLater) -> None:
        super().unwatch(call_later)
        if self._fault_pin:
            self._fault_pin.close()

    def sysfs_parent(self) -> str:
        return self.i2c.sysfs_path if self.i2c else ""

    def is_concerned_by(self, sysfs_path: str) -> bool:
        return self.i2c is not None and self.i2c.adapter in sysfs_path.split("/")

    def reopen(self) -> None:
        """Opening the address anew finds a late adapter, a lost one, and a driver that has bound."""
        if self.i2c:
            self.i2c.close()

    def _linux(self, setup: Setup, clock: Clock) -> Ports:
        wiring = self._wiring
        if wiring.i2c:
            from backlightd.linux.i2c import SUBSYSTEMS, LinuxI2c

            self.i2c, self.hotplug_subsystems = LinuxI2c(wiring.i2c, setup.address), SUBSYSTEMS
            self._openers.append(self.i2c.open)
        pwm, enable = self._linux_pwm(wiring.pwm), self._linux_enable(wiring.enable_gpio)
        return Ports(clock, self.i2c, pwm, enable)

    def _simulate(self, setup: Setup, clock: Clock) -> Ports:
        from backlightd import sim

        wiring, kohm = self._wiring, setup.settings.get("iset_kohm")
        chip = self.simulator = sim.create(
            self._chip.NAME,
            clock,
            address=setup.address,
            iset_kohm=kohm if is_number(kohm) else None,
        )
        assert isinstance(chip, sim.I2cChip)
        chip.pwm_hz, chip.outputs_per_string = setup.pwm_hz, tied(setup.settings)
        # The port's duty is that at the chip's pin, so `inverted` and its inverter cancel out.
        ours = setup.dims_by_pin or wiring.pwm is not None
        if setup.control == Control.REGISTER_AND_PWM and not ours:
            chip.pwm.set_duty(1.0)  # the panel's part
        if wiring.enable_gpio:
            chip.enable.set(False)
        return Ports(
            clock,
            i2c=chip.i2c,
            pwm=chip.pwm if ours else None,
            enable=chip.enable if wiring.enable_gpio else None,
        )
