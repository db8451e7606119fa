"""A backlight or an LED under the kernel's own driver, with the habits of the kernel and of DRM."""

import errno
import math
import os
import threading
from collections.abc import Callable
from typing import NamedTuple

from backlightd.ports import Clock, KernelLight
from backlightd.sim.chip import SimulatedChip


class Board(NamedTuple):
    highest: int
    duty: Callable[[int], float]  # of the light, at a level above 0
    scale: str = "unknown"
    table: tuple[int, ...] = ()
    steps: int = 0
    starts_off: bool = False
    is_led: bool = False


def _cie(level: int) -> float:
    percent = level / 40.95
    return percent / 903.3 if percent <= 8 else ((percent + 16) / 116) ** 3


_COMMON = (0, 4, 8, 16, 32, 64, 128, 255)
BOARDS = {
    "coarse": Board(7, lambda level: _COMMON[level] / 255, "non-linear", _COMMON),
    "curved": Board(4095, _cie, "non-linear"),
    "even": Board(255, lambda level: level / 255, "linear", (0, 255), 255),
    # The kernel's guess at this table is false.
    "percent": Board(10, lambda level: level / 10, "non-linear", tuple(range(0, 101, 10))),
    "switched": Board(1, float, starts_off=True),
    "led": Board(255, lambda level: level / 255, is_led=True),
}
_LED_QUEUE_S = 0.005


class SimulatedKernelLight(SimulatedChip):
    """Its name picks one of `BOARDS`, and any other gives the first. Without supply it is unbound."""

    def __init__(self, clock: Clock, name: str) -> None:
        self.name, self.board = name, BOARDS.get(name, BOARDS["coarse"])
        self.port = _Files(self)
        self.on_event: Callable[[], object] | None = None  # POLLPRI or inotify
        self.on_write: Callable[[str, int], None] | None = None  # of the port's writes
        self.write_s = 0.0  # how long its driver takes
        self.writable = True  # root has handed the files over
        self.generation = 0
        self._driver_errno = 0
        self._free = threading.Event()
        self._free.set()
        super().__init__(clock)

    def store(self, file: str, value: int) -> None:
        """A write by any program."""
        with self._lock:
            self._catch_up()
            if not self._supplied:
                raise _error(errno.ENODEV)
            if file == "brightness" and value > self.board.highest and not self.board.is_led:
                raise _error(errno.EINVAL)
            before = self.files[file]
            self.files[file] = min(value, self.board.highest) if file == "brightness" else value
            if self.board.is_led:  # by a work queue, whose errors reach only the kernel's log
                if self._drive not in self._deadlines_s:
                    self._after(_LED_QUEUE_S, self._drive)
            elif self._driver_errno:
                if file == "bl_power":  # a level stays stored
                    self.files[file] = before
                else:
                    self._event()
                raise _error(self._driver_errno)
            else:
                self._drive()
            self.port.unseen.add(file)
            self._changed()
            self._event()

    def show(self, file: str) -> int:
        with self._lock:
            self._catch_up()
            if not self._supplied:
                raise _error(errno.ENODEV)
            return self._driven if self.board.is_led else self.files[file]

    def press_key(self, level: int) -> None:
        """The firmware's, which inotify does not see."""
        with self._lock:
            self.files["brightness"] = level
            self._drive()
            self._changed()
            self._event()

    def set_panel(self, enabled: bool) -> None:
        """DRM enables or disables the panel, and tells nobody."""
        with self._lock:
            self.files["bl_power"], self._hidden_blank = 0 if enabled else 4, not enabled
            self._drive()
            self._changed()

    def set_bus_error(self, errno_value: int) -> None:
        """The driver fails each write with this errno. 0 ends it."""
        self._driver_errno = errno_value

    def set_hang(self, on: bool) -> None:
        if on:
            self._free.clear()
        else:
            self._free.set()

    def describe(self) -> KernelLight:
        if not self._supplied:
            raise OSError(errno.ENXIO, f"there is no backlight {self.name}")
        if not self.writable:
            raise _error(errno.EACCES)
        highest, _, scale, table, steps, _, is_led = self.board
        age_s = self._clock.now() - self._appeared_s
        return KernelLight(self.name, highest, is_led, not is_led, scale, table, steps, age_s)

    def wait_for_driver(self) -> None:
        self._free.wait()
        if self.write_s:
            self._clock.sleep(self.write_s)

    def _event(self) -> None:
        if self.on_event:
            self.on_event()

    def _drive(self) -> None:
        if not self._driver_errno:
            dark = self.files["bl_power"] or self._hidden_blank
            self._driven = 0 if dark else self.files["brightness"]

    def _power_on_reset(self) -> None:
        self._appeared_s = self._now_s if self.generation else -math.inf
        self.generation += 1
        default = (self.board.highest * 3 + 3) // 4
        self.files = {"brightness": default, "bl_power": 4 if self.board.starts_off else 0}
        self._hidden_blank, self._driven = False, 0
        self._drive()
        self._event()

    def _update(self) -> None:
        """Only a call of the driver changes the light."""

    def _light(self, settled: bool) -> float:
        return self.board.duty(self._driven) if self._driven and self._supplied else 0.0

    def _current_ma(self) -> float:
        return math.nan


class _Files:
    def __init__(self, device: SimulatedKernelLight) -> None:
        self._device = device
        self._opened: tuple[int, KernelLight] | None = None
        self.unseen: set[str] = set()

    def open(self) -> KernelLight:
        light = self._device.describe()
        if self._opened is None or self._opened[0] != self._device.generation:
            self._opened, self.unseen = (self._device.generation, light), set()
        return self._opened[1]

    def read(self, file: str) -> int:
        return self._device.show(file)

    def write(self, file: str, value: int) -> None:
        self._device.wait_for_driver()
        if self._device.on_write:
            self._device.on_write(file, value)
        self._device.store(file, value)

    def written(self) -> set[str]:
        files, self.unseen = self.unseen, set()
        return files

    def close(self) -> None:
        self._opened = None


def _error(number: int) -> OSError:
    return OSError(number, os.strerror(number))
