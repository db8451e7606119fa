"""A TPS6116xA's ports, from Linux or from the simulator. Imports are late, to light up sooner."""

from backlightd.backends.shared.hardware import TiHardware
from backlightd.backends.shared.keys import DEFAULT_PWM_HZ
from backlightd.backends.tps6116x.driver import Tps6116xDriver
from backlightd.backends.tps6116x.setup import Ports, Setup, Wiring
from backlightd.core.driver import Driver
from backlightd.ports import Clock


class Tps6116xHardware(TiHardware):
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
        self._chip, self._wiring = chip, wiring
        if not simulated:
            self.ports = self._linux(setup, clock)
        elif setup.easyscale:
            self.ports = self._simulate_easyscale(setup, clock)
        else:
            self.ports = self._simulate_pwm(clock)

    def new_driver(self, setup: Setup) -> Driver:
        if self._trace:
            from backlightd.backends.tps6116x.trace import traced_driver

            return traced_driver(self._name, self._chip, setup, self.ports)
        return Tps6116xDriver(self._chip, setup, self.ports)

    def _linux(self, setup: Setup, clock: Clock) -> Ports:
        wiring, uart = self._wiring, None
        if wiring.uart:
            from backlightd.linux.uart import LinuxUart

            uart = LinuxUart(wiring.uart)
            self._openers.append(uart.open)
            self._give_ups.append(uart.give_up)
        enable = self._linux_enable(
            wiring.enable_gpio, timed=setup.easyscale, open_drain=setup.open_drain
        )
        ports = Ports(clock, self._linux_pwm(wiring.pwm), enable, uart)
        if not wiring.pwm_gpio:
            return ports
        from backlightd.linux.gpio_store import StoredNote

        node = wiring.uart or (wiring.enable_gpio or wiring.pwm_gpio).chip
        listening = StoredNote(node, f"{wiring.enable_gpio} {wiring.pwm_gpio}")
        self._give_ups.append(listening.give_up)
        return ports._replace(pwm_gpio=self._linux_enable(wiring.pwm_gpio), listening=listening)

    def _simulate_pwm(self, clock: Clock) -> Ports:
        from backlightd import sim

        wiring = self._wiring
        chip = self.simulator = sim.create(self._chip, clock)
        chip.pwm_hz = wiring.pwm.frequency_hz if wiring.pwm else DEFAULT_PWM_HZ
        if not wiring.enable_gpio:
            return Ports(clock, chip.pwm)
        chip.enable.set(False)
        return Ports(clock, chip.pwm, chip.enable)

    def _simulate_easyscale(self, setup: Setup, clock: Clock) -> Ports:
        """On a UART unless a GPIO is named: its waveform survives a busy machine."""
        from backlightd import sim
        from backlightd.sim.tps6116x import SimulatedNote, Tps6116x

        on_gpio = self._wiring.enable_gpio is not None
        gated = self._wiring.pwm_gpio is not None
        chip = self.simulator = sim.create(
            self._chip,
            clock,
            pwm_tied_high=not gated,
            en_high=not on_gpio,  # TX idles high
            open_drain=setup.open_drain,
        )
        assert isinstance(chip, Tps6116x)
        ports = Ports(clock, enable=chip.enable) if on_gpio else Ports(clock, uart=chip.uart)
        return ports._replace(pwm_gpio=chip.pwm_gpio, listening=SimulatedNote()) if gated else ports
