"""What every simulated chip has (supply, pins, heat, time), and what an I2C chip adds."""

import errno
import math
import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

from backlightd.ports import Clock, I2cPort, Pin, PwmPort

# Sleeps that add up to a delay must satisfy it, whatever floating point made of the sum.
_ROUNDING_S = 1e-9
# The LP8555's figure. None is published for the others.
_BUS_READY_S = 0.001
_CLOCKS_PER_BYTE = 9
_SMBUS_BLOCK_BYTES = 32


class SimulatedChip(ABC):
    """Every public call takes the lock and first catches up with the clock.

    A subclass fills in the abstract methods, which run under the lock with `_now_s` current.
    Its options must be in place before it calls `__init__`, which resets the chip.
    """

    FAULTS: ClassVar[tuple[str, ...]] = ()

    def __init__(self, clock: Clock) -> None:
        self.pwm: PwmPort = _PwmInput(self)
        self.enable: Pin = _EnableInput(self)
        self.on_change: Callable[[], None] | None = None
        self.on_fault_pin: Callable[[], None] | None = None
        self.pwm_hz = 0  # of the signal on the PWM pin; with 0, pulses are ideal and come at once
        self.outputs_per_string = 1  # how the board ties them, counted from the first
        self.lux = 100.0  # around the panel, for the simulated light sensor
        self.lux_was_set = False
        self.signals: dict[str, str] = {}  # "on", "off", "lost" or "", by "presence" or a profile
        self.on_surroundings: list[Callable[[], None]] = []  # when a signal or the clock is set
        self._wall_ahead_s: float | None = None
        self._clock = clock
        self._lock = threading.RLock()
        self._now_s = clock.now()
        self._deadlines_s: dict[Callable[[], None], float] = {}
        # The board's side of things, which outlasts a reset.
        self._supplied = True
        self._enabled = True
        self._duty = 0.0
        self._pin_errno = 0
        self._temperature_c = 25.0
        self._causes: set[str] = set()
        self._restart()
        self._update()

    @property
    def temperature_c(self) -> float:
        return self._temperature_c

    def set_temperature(self, celsius: float) -> None:
        if not math.isfinite(celsius):
            raise ValueError(f"the temperature must be finite, not {celsius}")
        with self._lock:
            self._catch_up()
            self._temperature_c = celsius
            self._changed()

    def set_lux(self, lux: float) -> None:
        """Any number, since a broken sensor gives any."""
        self.lux, self.lux_was_set = lux, True

    def set_signal(self, name: str, state: str) -> None:
        if name not in self.signals:
            raise ValueError(
                f"there is no signal {name}. Allowed: {', '.join(self.signals) or 'none'}"
            )
        if state not in ("on", "off", "lost"):
            raise ValueError(f"a signal cannot be {state}. Allowed: on, off, lost")
        self.signals[name] = state
        self._tell_of_surroundings()

    def set_wall_clock(self, unix_s: int) -> None:
        """It runs on from there. With 0, the system's clock counts again."""
        self._wall_ahead_s = unix_s - self._clock.now() if unix_s else None
        self._tell_of_surroundings()

    def wall_clock_s(self) -> float | None:
        return None if self._wall_ahead_s is None else self._clock.now() + self._wall_ahead_s

    def _tell_of_surroundings(self) -> None:
        for listener in [*self.on_surroundings]:
            listener()

    def set_fault(self, name: str, present: bool) -> None:
        """Start or end a fault's cause. What the chip makes of it is up to the chip."""
        if name not in self.FAULTS:
            allowed = ", ".join(self.FAULTS) or "none"
            raise ValueError(f"this chip has no fault {name!r}; it has: {allowed}")
        with self._lock:
            self._catch_up()
            if present:
                self._causes.add(name)
            else:
                self._causes.discard(name)
            self._changed()

    def set_pin_error(self, errno_value: int) -> None:
        """Fail every use of the PWM and GPIO ports with this errno. 0 ends it."""
        self._pin_errno = errno_value

    def set_supply(self, on: bool) -> None:
        with self._lock:
            self._catch_up()
            if on != self._supplied:
                self._supplied = on
                self._restart()
                self._changed()

    def reset(self) -> None:
        """A power-on reset too brief for the bus to notice."""
        with self._lock:
            self._catch_up()
            self._restart()
            self._changed()

    def light(self) -> float:
        """The fraction of full scale that the working strings give now."""
        with self._lock:
            self._catch_up()
            return self._light(settled=False)

    def target_light(self) -> float:
        """What `light` comes to once the sloper has settled."""
        with self._lock:
            self._catch_up()
            return self._light(settled=True)

    def current_ma(self) -> float:
        """The full-scale current of the most loaded string, lit or not. NaN where unknown."""
        with self._lock:
            self._catch_up()
            return self._current_ma() * max(1, *self._outputs_by_string())

    def string_currents_ma(self) -> list[float]:
        """The full-scale current of each string on the board."""
        with self._lock:
            self._catch_up()
            return [
                outputs and outputs * self._current_ma() for outputs in self._outputs_by_string()
            ]

    def _outputs_by_string(self) -> list[int]:
        driven, tied = self._driven_outputs(), self.outputs_per_string
        return [sum(driven[first : first + tied]) for first in range(0, len(driven), tied)]

    def _driven_outputs(self) -> list[bool]:
        return [True, True]

    @abstractmethod
    def _power_on_reset(self) -> None:
        """Forget everything volatile."""

    @abstractmethod
    def _update(self) -> None:
        """Derive the chip's state from its inputs, after any of them changed."""

    @abstractmethod
    def _light(self, settled: bool) -> float: ...

    @abstractmethod
    def _current_ma(self) -> float: ...

    def _enable_changed(self) -> None:
        self._restart()

    def _restart(self) -> None:
        self._deadlines_s.clear()
        self._power_on_reset()

    def _changed(self) -> None:
        self._update()
        if self.on_change:
            self.on_change()

    def _after(self, delay_s: float, action: Callable[[], None]) -> None:
        """Schedule a method, in place of its earlier deadline if it has one."""
        self._deadlines_s[action] = self._now_s + delay_s

    def _cancel(self, action: Callable[[], None]) -> None:
        self._deadlines_s.pop(action, None)

    def _catch_up(self) -> None:
        self._play_until(self._clock.now())

    def _play_until(self, now_s: float) -> None:
        """Play out what fell due since the last call, each at its own time."""
        played = False
        while self._deadlines_s:
            action = min(self._deadlines_s, key=self._deadlines_s.__getitem__)
            if self._deadlines_s[action] > now_s + _ROUNDING_S:
                break
            self._now_s = min(now_s, self._deadlines_s.pop(action))
            action()
            self._update()
            played = True
        self._now_s = now_s
        if played and self.on_change:
            self.on_change()

    def _reach_pin(self) -> None:
        if self._pin_errno:
            raise OSError(self._pin_errno, os.strerror(self._pin_errno))

    def _set_duty(self, duty: float) -> None:
        if not 0.0 <= duty <= 1.0:
            raise ValueError(f"duty runs from 0 to 1, not {duty}")
        self._reach_pin()
        if self.pwm_hz:  # Linux counts in nanoseconds
            period_ns = round(1e9 / self.pwm_hz)
            duty = max(round(duty * period_ns), duty > 0) / period_ns
        with self._lock:
            self._catch_up()
            self._duty = duty
            self._changed()

    def _set_enable(self, high: bool) -> None:
        with self._lock:
            self._catch_up()
            self._drive_enable(high)

    def _drive_enable(self, high: bool) -> None:
        if high != self._enabled:
            self._enabled = high
            self._enable_changed()
            self._changed()

    def _enable_level(self) -> bool:
        return self._enabled


class I2cChip(SimulatedChip):
    """A chip with 8-bit registers behind an auto-incrementing pointer."""

    def __init__(self, clock: Clock, address: int) -> None:
        self.i2c: I2cPort = _I2cConnection(self, address)
        self.transfers = 0
        self.on_write: Callable[[int, bytes], None] | None = None
        self.wire_hz = 0
        self.block_bytes = _SMBUS_BLOCK_BYTES  # 1 on an adapter without blocks
        self._bus_errno = 0
        self._bus_free = threading.Event()
        self._bus_free.set()
        self._bus_ready_at_s = -math.inf
        super().__init__(clock)

    def peek(self, register: int) -> int:
        """What a read would give, without its side effects."""
        with self._lock:
            self._catch_up()
            return self._peek(register)

    def poke(self, register: int, value: int) -> None:
        """A write by another bus master: it obeys the chip's rules, and is not counted."""
        with self._lock:
            self._catch_up()
            if self._supplied and self._enabled:
                self._write(register, value)
                self._changed()

    def set_bus_error(self, errno_value: int) -> None:
        """Fail every transfer with this errno. 0 ends it."""
        with self._lock:
            self._bus_errno = errno_value

    def set_hang(self, on: bool) -> None:
        """Block every transfer until released."""
        if on:
            self._bus_free.clear()
        else:
            self._bus_free.set()

    @abstractmethod
    def _peek(self, register: int) -> int: ...

    @abstractmethod
    def _read(self, register: int) -> int: ...

    @abstractmethod
    def _write(self, register: int, value: int) -> None: ...

    def _own_address(self) -> int:
        return 0x2C

    def _enable_changed(self) -> None:
        super()._enable_changed()
        self._bus_ready_at_s = self._now_s + _BUS_READY_S - _ROUNDING_S

    def _cross_wire(self, byte_count: int) -> None:
        """Runs without the lock, so that injection goes on while a transfer waits."""
        if not self._bus_free.is_set():
            self._bus_free.wait()
        if self.wire_hz:
            self._clock.sleep(byte_count * _CLOCKS_PER_BYTE / self.wire_hz)

    def _acknowledge(self, address: int) -> None:
        self._catch_up()
        self.transfers += 1
        if self._bus_errno:
            raise OSError(self._bus_errno, os.strerror(self._bus_errno))
        awake = self._supplied and self._enabled and self._now_s >= self._bus_ready_at_s
        if not awake or address != self._own_address():
            raise OSError(errno.EREMOTEIO, os.strerror(errno.EREMOTEIO))

    def _read_transfer(self, address: int, register: int, count: int) -> bytes:
        self._cross_wire(3 + count)  # the address twice, and the pointer
        with self._lock:
            self._acknowledge(address)
            return bytes([self._read((register + offset) & 0xFF) for offset in range(count)])

    def _write_transfer(self, address: int, register: int, data: bytes) -> None:
        self._cross_wire(2 + len(data))  # the address and the pointer
        with self._lock:
            self._acknowledge(address)
            for pointer, value in enumerate(data, register):
                self._write(pointer & 0xFF, value)
                self._changed()
            if self.on_write:
                self.on_write(register, bytes(data))


class _PwmInput:
    def __init__(self, chip: SimulatedChip) -> None:
        self._chip = chip

    def duty(self) -> float:
        self._chip._reach_pin()
        return self._chip._duty

    def set_duty(self, duty: float) -> None:
        self._chip._set_duty(duty)

    def close(self) -> None:
        pass


class _EnableInput:
    def __init__(self, chip: SimulatedChip) -> None:
        self._chip = chip

    def get(self) -> bool:
        self._chip._reach_pin()
        return self._chip._enable_level()

    def set(self, high: bool) -> None:
        self._chip._reach_pin()
        self._chip._set_enable(high)

    def close(self) -> None:
        pass


class _I2cConnection:
    def __init__(self, chip: I2cChip, address: int) -> None:
        self._chip = chip
        self._address = address

    def read(self, register: int, count: int) -> bytes:
        most = self._chip.block_bytes
        return b"".join(
            self._chip._read_transfer(self._address, register + offset, min(most, count - offset))
            for offset in range(0, count, most)
        )

    def write(self, register: int, data: bytes) -> None:
        most = self._chip.block_bytes
        while data:
            self._chip._write_transfer(self._address, register, data[:most])
            register, data = register + most, data[most:]

    def close(self) -> None:
        pass
