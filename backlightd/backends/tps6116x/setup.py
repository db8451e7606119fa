"""How a TPS6116xA is connected, and what its driver is given."""

from enum import StrEnum
from typing import NamedTuple

from backlightd.backends.shared.keys import GpioLine, PwmChannel
from backlightd.ports import Clock, Note, Pin, PwmPort, UartPort


class Control(StrEnum):
    PWM = "pwm"
    EASYSCALE = "easyscale"


class Wiring(NamedTuple):
    enable_gpio: GpioLine | None = None
    pwm: PwmChannel | None = None
    uart: str | None = None
    pwm_gpio: GpioLine | None = None


class Setup(NamedTuple):
    control: Control
    open_drain: bool = False  # the enable line is, so the chip can answer on it

    @property
    def easyscale(self) -> bool:
        return self.control == Control.EASYSCALE


class Ports(NamedTuple):
    clock: Clock
    pwm: PwmPort | None = None
    enable: Pin | None = None
    uart: UartPort | None = None
    pwm_gpio: Pin | None = None
    listening: Note | None = None  # comes with `pwm_gpio`

    def close(self) -> None:
        for port in (self.pwm, self.enable, self.uart, self.pwm_gpio):
            if port is not None:
                port.close()
