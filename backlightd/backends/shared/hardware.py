"""Linux's pins, and claiming and giving up ports. Imports are late, to light up sooner."""

from collections.abc import Callable

from backlightd.backends.contract import Callback, CallLater, Hardware
from backlightd.backends.shared.keys import GpioLine, PwmChannel
from backlightd.ports import Pin, PwmPort

# How long a stopped device's lines wait for a successor. A reload or an exit takes less.
_HANDOVER_S = 10.0


class TiHardware(Hardware):
    def __init__(self, name: str, trace: bool) -> None:
        self._name, self._trace = name, trace
        self._openers: list[Callable[[], object]] = []
        self._give_ups: list[Callback] = []

    def claim(self) -> None:
        if not self._openers:
            return
        from backlightd.linux.claim import Claimed

        for open_port in self._openers:
            try:
                open_port()
            except Claimed:
                raise
            except OSError:
                continue

    def unwatch(self, call_later: CallLater) -> None:
        for give_up in self._give_ups:
            call_later(_HANDOVER_S, give_up)

    def _linux_pwm(self, channel: PwmChannel | None) -> PwmPort | None:
        if channel is None:
            return None
        from backlightd.linux.pwm import LinuxPwm

        pwm = LinuxPwm(*channel)
        self._openers.append(pwm.open)
        return pwm

    def _linux_enable(
        self, line: GpioLine | None, *, timed: bool = False, open_drain: bool = False
    ) -> Pin | None:
        if line is None:
            return None
        from backlightd.linux.gpio import LinuxPin, TimedPin

        kind = TimedPin if timed else LinuxPin
        pin = kind(*line, open_drain)
        self._give_ups.append(pin.give_up)
        return pin
