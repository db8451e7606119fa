"""`--trace` for a TPS6116xA. Without the flag, nothing imports this."""

from functools import partial

from backlightd.backends.shared.trace import TracedEnable, TracedPwm, logged
from backlightd.backends.tps6116x.driver import Tps6116xDriver
from backlightd.backends.tps6116x.setup import Ports, Setup


def traced_driver(name: str, chip: str, setup: Setup, ports: Ports) -> Tps6116xDriver:
    if setup.easyscale:
        return _TracedEasyScale(name, chip, setup, ports)
    ports = ports._replace(
        pwm=TracedPwm(name, ports.pwm) if ports.pwm else None,
        enable=TracedEnable(name, ports.enable) if ports.enable else None,
    )
    return Tps6116xDriver(chip, setup, ports)


class _TracedEasyScale(Tps6116xDriver):
    """A line in the log for each edge would spoil the waveform, so there is one for each level."""

    def __init__(self, device: str, chip: str, setup: Setup, ports: Ports) -> None:
        super().__init__(chip, setup, ports)
        self._device = device

    def apply(self, level: int | None) -> bool:
        what = f"EasyScale {'off' if level is None else level}"
        return logged(self._device, what, partial(super().apply, level))
