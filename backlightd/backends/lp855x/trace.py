"""`--trace` for an LP855x. Without the flag, nothing imports this."""

from functools import partial

from backlightd.backends.lp855x.registers.register_map import RegisterMap
from backlightd.backends.lp855x.setup import Ports
from backlightd.backends.shared.trace import TracedEnable, TracedPwm, logged
from backlightd.ports import I2cPort


def traced(name: str, ports: Ports, chip: RegisterMap) -> Ports:
    return ports._replace(
        i2c=_TracedI2c(name, ports.i2c, chip) if ports.i2c else None,
        pwm=TracedPwm(name, ports.pwm) if ports.pwm else None,
        enable=TracedEnable(name, ports.enable) if ports.enable else None,
    )


class _TracedI2c:
    def __init__(self, name: str, port: I2cPort, chip: RegisterMap) -> None:
        self._name, self._port, self._fields = name, port, chip.fields()

    def read(self, register: int, count: int) -> bytes:
        return logged(
            self._name,
            f"read {register:02X}h",
            lambda: self._port.read(register, count),
            lambda data: self._decode(register, data),
        )

    def write(self, register: int, data: bytes) -> None:
        write, decoded = partial(self._port.write, register, data), self._decode(register, data)
        logged(self._name, f"write {register:02X}h", write, lambda _: decoded)

    def close(self) -> None:
        self._port.close()

    def _decode(self, first: int, data: bytes) -> str:
        values, parts = dict(enumerate(data, first)), []
        for register, byte in values.items():
            fields = [f"{f.name}={f.get(values)}" for f in self._fields if f.register == register]
            decoded = f" ({' '.join(fields)})" if fields else ""
            parts.append(f"{register:02X}h={byte:02X}h{decoded}")
        return ": " + ", ".join(parts)
