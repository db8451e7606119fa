"""An LP855x whose I2C is not wired."""

from backlightd.backends.lp855x.model import Lp855xModel
from backlightd.backends.lp855x.setup import Ports, Setup
from backlightd.backends.shared.dimmer import PwmDimmer
from backlightd.backends.shared.driver import TiDriver
from backlightd.core.driver import Reading


class PinsOnly(TiDriver):
    ROUNDING = Lp855xModel.ROUNDING
    unreported = "it is wired by PWM alone, so it has no settings and reports no faults"

    def __init__(self, chip: type[Lp855xModel], setup: Setup, ports: Ports) -> None:
        super().__init__(chip.NAME, setup.control.value, chip.levels(setup))
        assert ports.pwm is not None
        self._chip, self.setup, self._ports = chip, setup, ports
        self._dimmer = PwmDimmer(ports.pwm, ports.enable, ports.clock)

    def nearest_level(self, level: int) -> int:
        return self._chip.fit_pulse(self.setup, level)

    def read(self, faults: bool) -> Reading:
        return self._dimmer.read()

    def apply(self, level: int | None) -> bool:
        return self._dimmer.apply(level)

    def fall_back(self, shown: int, ceiling: int, *, hung: bool = False) -> int:
        return shown if hung else self._dimmer.fall_back(shown, self.nearest_level(ceiling))

    def recover(self) -> None:
        self._dimmer.recover()

    def close(self) -> None:
        self._dimmer.release()
        self._ports.close()
