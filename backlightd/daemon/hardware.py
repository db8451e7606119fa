"""A device's ports, from Linux or from the simulator. Imports are late, to light up sooner."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import TYPE_CHECKING

from backlightd.backends.chip import Ports
from backlightd.backends.lp855x.registers.tied_outputs import tied
from backlightd.config.model import DeviceConfig
from backlightd.keys import is_number
from backlightd.linux import gpio_store
from backlightd.ports import Clock

if TYPE_CHECKING:
    from backlightd.linux.gpio import FaultPin
    from backlightd.linux.i2c import LinuxI2c
    from backlightd.sim import SimulatedChip

# How long a stopped device's EN line waits for a successor. A reload or an exit takes less.
_HANDOVER_S = 10.0


class Hardware:
    def __init__(self, config: DeviceConfig, clock: Clock) -> None:
        """Touches nothing yet."""
        self._config, self._clock = config, clock
        self.simulator: SimulatedChip | None = None
        self.i2c: LinuxI2c | None = None
        self._openers: list[Callable[[], object]] = []
        self._fault_pin: FaultPin | None = None
        self._give_up_line: Callable[[], None] | None = None
        self.ports = self._simulated() if config.wiring.simulate else self._real()

    def claim(self) -> None:
        """Raise Claimed if another daemon has it. Any other failure is the controller's to retry.

        Every device has been built by now, so a line from the last run that none wants is freed.
        """
        gpio_store.store().release_unreserved()
        if self._openers:
            from backlightd.linux.claim import Claimed

            for open_port in self._openers:
                try:
                    open_port()
                except Claimed:
                    raise
                except OSError:
                    continue

    def watch_fault_pin(self, fell: Callable[[], None]) -> None:
        line, loop = self._config.wiring.fault_gpio, asyncio.get_running_loop()

        def from_the_worker() -> None:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(fell)

        if line and self.simulator:
            self.simulator.on_fault_pin = from_the_worker
        elif line:
            from backlightd.linux.gpio import FaultPin

            self._fault_pin = FaultPin(*line, fell)

    def unwatch_fault_pin(self) -> None:
        """The device stops."""
        if self._give_up_line:
            asyncio.get_running_loop().call_later(_HANDOVER_S, self._give_up_line)
        if self._fault_pin:
            self._fault_pin.close()

    def _simulated(self) -> Ports:
        from backlightd import sim

        config, clock = self._config, self._clock
        wiring, setup = config.wiring, config.setup
        if setup.control == "easyscale":
            return self._simulated_easyscale()
        kohm = setup.settings.get("iset_kohm")
        chip = self.simulator = sim.create(
            config.chip, clock, address=setup.address, iset_kohm=kohm if is_number(kohm) else None
        )
        chip.pwm_hz, chip.outputs_per_string = setup.pwm_hz, tied(setup.settings)
        # The port's duty is that at the chip's pin, so `inverted` and its inverter cancel out.
        ours = setup.control == "pwm" or wiring.pwm is not None
        if setup.control == "register+pwm" and not ours:
            chip.pwm.set_duty(1.0)  # the panel's part
        if wiring.enable_gpio:
            chip.enable.set(False)
        return Ports(
            clock,
            i2c=chip.i2c if isinstance(chip, sim.I2cChip) else None,
            pwm=chip.pwm if ours else None,
            enable=chip.enable if wiring.enable_gpio else None,
        )

    def _simulated_easyscale(self) -> Ports:
        """On a UART unless a GPIO is named: its waveform survives a busy machine."""
        from backlightd import sim
        from backlightd.sim.tps6116x import Tps6116x

        config, on_gpio = self._config, self._config.wiring.enable_gpio is not None
        chip = self.simulator = sim.create(
            config.chip,
            self._clock,
            pwm_tied_high=True,
            en_high=not on_gpio,  # TX idles high
            open_drain=config.setup.open_drain,
        )
        assert isinstance(chip, Tps6116x)
        if on_gpio:
            return Ports(self._clock, enable=chip.enable)
        return Ports(self._clock, uart=chip.uart)

    def _real(self) -> Ports:
        wiring, ports = self._config.wiring, Ports(self._clock)
        if wiring.i2c:
            from backlightd.linux.i2c import LinuxI2c

            self.i2c = LinuxI2c(wiring.i2c, self._config.setup.address)
            self._openers.append(self.i2c.open)
            ports = ports._replace(i2c=self.i2c)
        if wiring.pwm:
            from backlightd.linux.pwm import LinuxPwm

            pwm = LinuxPwm(*wiring.pwm)
            self._openers.append(pwm.open)
            ports = ports._replace(pwm=pwm)
        if wiring.uart:
            from backlightd.linux.uart import LinuxUart

            uart = LinuxUart(wiring.uart)
            self._openers.append(uart.open)
            self._give_up_line = uart.give_up
            ports = ports._replace(uart=uart)
        if wiring.enable_gpio:
            from backlightd.linux.gpio import LinuxPin, TimedPin

            setup = self._config.setup
            kind = TimedPin if setup.control == "easyscale" else LinuxPin
            pin = kind(*wiring.enable_gpio, setup.open_drain)
            self._give_up_line = pin.give_up
            ports = ports._replace(enable=pin)
        return ports
