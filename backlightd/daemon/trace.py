"""`--trace`: ports that log what passes through them. Without the flag, nothing imports this."""

import logging
import time
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import TypeVar

from backlightd.backends import build_driver, driver_class
from backlightd.backends.chip import Driver, Ports
from backlightd.backends.lp855x.registers.register_map import RegisterMap
from backlightd.config.model import DeviceConfig
from backlightd.ports import I2cPort, Pin, PwmPort

log = logging.getLogger(__name__)
log.setLevel(logging.DEBUG)

_T = TypeVar("_T")


def traced_driver(config: DeviceConfig, ports: Ports) -> Driver:
    name = config.name
    if config.setup.control == "easyscale":
        # A line in the log for each edge would spoil the waveform, so there is one for each level.
        driver = build_driver(config.chip, config.setup, ports)
        apply = driver.apply
        driver.apply = lambda level: _logged(  # type: ignore[method-assign]
            name, f"EasyScale {'off' if level is None else level}", partial(apply, level)
        )
        return driver
    ports = ports._replace(
        i2c=ports.i2c and _I2c(name, ports.i2c, driver_class(config.chip).MAP),
        pwm=ports.pwm and _Pwm(name, ports.pwm),
        enable=ports.enable and _Enable(name, ports.enable),
    )
    return build_driver(config.chip, config.setup, ports)


def _logged(
    name: str, what: str, action: Callable[[], _T], detail: Callable[[_T], str] = lambda _: ""
) -> _T:
    began, start_s = datetime.now(), time.perf_counter()

    def say(outcome: Callable[[], str]) -> None:
        took_ms = (time.perf_counter() - start_s) * 1000
        log.debug("%s %s: %s in %.3f ms%s", f"{began:%H:%M:%S.%f}", name, what, took_ms, outcome())

    try:
        result = action()
    except Exception as error:
        say(partial(": FAILED: {}".format, error))
        raise
    say(partial(detail, result))
    return result


class _I2c:
    def __init__(self, name: str, port: I2cPort, chip: RegisterMap) -> None:
        self._name, self._port, self._fields = name, port, chip.fields()

    def read(self, register: int, count: int) -> bytes:
        return _logged(
            self._name,
            f"read {register:02X}h",
            lambda: self._port.read(register, count),
            lambda data: self._decode(register, data),
        )

    def write(self, register: int, data: bytes) -> None:
        write, decoded = partial(self._port.write, register, data), self._decode(register, data)
        _logged(self._name, f"write {register:02X}h", write, lambda _: decoded)

    def close(self) -> None:
        self._port.close()

    def _decode(self, first: int, data: bytes) -> str:
        values, parts = dict(enumerate(data, first)), []
        for register, byte in values.items():
            fields = [f"{f.name}={f.get(values)}" for f in self._fields if f.register == register]
            parts.append(f"{register:02X}h={byte:02X}h" + f" ({' '.join(fields)})" * bool(fields))
        return ": " + ", ".join(parts)


class _Pwm:
    def __init__(self, name: str, port: PwmPort) -> None:
        self._name, self._port = name, port

    def duty(self) -> float:
        return self._port.duty()

    def set_duty(self, duty: float) -> None:
        _logged(self._name, f"PWM duty {duty:.2%}", partial(self._port.set_duty, duty))

    def close(self) -> None:
        self._port.close()


class _Enable:
    def __init__(self, name: str, pin: Pin) -> None:
        self._name, self._pin = name, pin

    def get(self) -> bool:
        return self._pin.get()

    def set(self, high: bool) -> None:
        _logged(self._name, f"EN {'high' if high else 'low'}", partial(self._pin.set, high))

    def close(self) -> None:
        self._pin.close()
