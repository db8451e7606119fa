"""TPS61162A and TPS61163A: no registers, only a PWM pin and EasyScale on the EN pin.

They differ only in their over-voltage threshold.
"""

import math

from backlightd.backends.shared.dimmer import PWM_MAX_LEVEL, PwmDimmer
from backlightd.backends.shared.driver import TiDriver
from backlightd.backends.tps6116x import easyscale
from backlightd.backends.tps6116x.easyscale_gpio import GpioWire
from backlightd.backends.tps6116x.easyscale_uart import GatedUartWire, UartWire
from backlightd.backends.tps6116x.gate import Gate
from backlightd.backends.tps6116x.setup import Ports, Setup
from backlightd.core.driver import LevelRange, Reading

_PWM_DIMMING_RATIO = 100


def levels(setup: Setup) -> LevelRange:
    if setup.easyscale:
        return LevelRange(1, easyscale.MAX_LEVEL)
    return LevelRange(math.ceil(PWM_MAX_LEVEL / _PWM_DIMMING_RATIO), PWM_MAX_LEVEL)


def _dimmer(setup: Setup, ports: Ports) -> PwmDimmer | easyscale.EasyScaleDimmer:
    if not setup.easyscale:
        assert ports.pwm is not None
        return PwmDimmer(ports.pwm, ports.enable, ports.clock)
    gate = Gate(ports.pwm_gpio, ports.listening) if ports.pwm_gpio and ports.listening else None
    wire: easyscale.Wire
    if ports.uart is None:
        assert ports.enable is not None
        wire = GpioWire(ports.enable, ports.clock, setup.open_drain, gate)
    elif gate:
        wire = GatedUartWire(ports.uart, ports.clock, gate)
    else:
        wire = UartWire(ports.uart, ports.clock)
    return easyscale.EasyScaleDimmer(wire, ports.clock, gate)


class Tps6116xDriver(TiDriver):
    unreported = "this chip reports no faults, and an over-voltage latches it dark unnoticed"

    def __init__(self, chip: str, setup: Setup, ports: Ports) -> None:
        super().__init__(chip, setup.control.value, levels(setup))
        self.setup, self._ports, self._dimmer = setup, ports, _dimmer(setup, ports)

    def read(self, faults: bool) -> Reading:
        return self._dimmer.read()

    def apply(self, level: int | None) -> bool:
        return self._dimmer.apply(level)

    def fall_back(self, shown: int, ceiling: int, *, hung: bool = False) -> int:
        return shown if hung else self._dimmer.fall_back(shown, ceiling)

    def recover(self) -> None:
        self._dimmer.recover()

    def close(self) -> None:
        self._dimmer.release()
        self._ports.close()
