"""Lines of a GPIO character device."""

import asyncio
import ctypes
import errno
import logging
import os
import struct
from collections.abc import Callable
from typing import Any

from periphery import GPIO

log = logging.getLogger(__name__)

_RETRY_S = 5.0

# To get and to set a line's value, in versions 1 and 2 of <linux/gpio.h>.
_V1_REQUESTS = (0xC040B408, 0xC040B409)
_V2_REQUESTS = (0xC010B40E, 0xC010B40F)
# Calls through PyDLL keep the GIL. periphery's release it, and another thread may keep it for ms.
_libc = ctypes.PyDLL(None, use_errno=True)


def _open(chip: str, line: int, direction: str, **options: Any) -> GPIO:
    try:
        return GPIO(chip, line, direction, label="backlightd", **options)
    except OSError as error:
        remedy = {
            errno.EBUSY: "Another program or a kernel driver holds it: `gpioinfo` names it",
            errno.EACCES: "Run as root, or as a member of the group that owns it",
        }.get(error.errno or 0, "Check the chip and the line against `gpioinfo`")
        problem = f"cannot use line {line} of {chip} ({error.strerror}). {remedy}"
        raise OSError(error.errno, problem) from None


class LinuxPin:
    """An output. It is taken with its first value, so that a lit chip sees no glitch."""

    def __init__(self, chip: str, line: int) -> None:
        self._chip, self._line = chip, line
        self._gpio: GPIO | None = None
        self._high = False

    def get(self) -> bool:
        return self._high

    def set(self, high: bool) -> None:
        try:
            if self._gpio is None:
                self._gpio = _open(self._chip, self._line, "high" if high else "low")
            else:
                self._gpio.write(high)
        except OSError:
            self.close()
            raise
        self._high = high

    def close(self) -> None:
        gpio, self._gpio, self._high = self._gpio, None, False
        if gpio is not None:
            gpio.close()


class TimedPin:
    """An output for waveforms: no other thread runs during an edge, and `get` reads the wire."""

    def __init__(self, chip: str, line: int, open_drain: bool) -> None:
        self._chip, self._line = chip, line
        self._drive = "open_drain" if open_drain else "default"
        self._gpio: GPIO | None = None
        self._values = ctypes.create_string_buffer(64)
        self._version_1 = False

    def get(self) -> bool:
        if self._gpio is None:
            return False
        self._transfer(self._gpio, write=False, high=False)
        return bool(struct.unpack_from("B" if self._version_1 else "Q", self._values)[0] & 1)

    def set(self, high: bool) -> None:
        if self._gpio is None:
            self._gpio = _open(self._chip, self._line, "high" if high else "low", drive=self._drive)
            self._version_1 = type(self._gpio).__name__ != "Cdev2GPIO"
        else:
            self._transfer(self._gpio, write=True, high=high)

    def close(self) -> None:
        gpio, self._gpio = self._gpio, None
        if gpio is not None:
            gpio.close()

    def _transfer(self, gpio: GPIO, write: bool, high: bool) -> None:
        if self._version_1:
            struct.pack_into("B", self._values, 0, high)
        else:
            struct.pack_into("QQ", self._values, 0, high, 1)  # bits, mask
        request = (_V1_REQUESTS if self._version_1 else _V2_REQUESTS)[write]
        if _libc.ioctl(gpio.fd, ctypes.c_ulong(request), self._values) < 0:
            number = ctypes.get_errno()
            self.close()
            problem = f"lost line {self._line} of {self._chip} ({os.strerror(number)})"
            raise OSError(number, f"{problem}. Check it against `gpioinfo`")


class FaultPin:
    """Calls back on the loop when the line falls. Without it, the polls still find every fault."""

    def __init__(self, chip: str, line: int, fell: Callable[[], None]) -> None:
        self._chip, self._line, self._fell = chip, line, fell
        self._loop = asyncio.get_running_loop()
        self._gpio: GPIO | None = None
        self._retry: asyncio.TimerHandle | None = None
        self._complained = False
        self._watch()

    def close(self) -> None:
        if self._retry:
            self._retry.cancel()
        gpio, self._gpio = self._gpio, None
        if gpio is not None:
            self._loop.remove_reader(gpio.fd)
            gpio.close()

    def _watch(self) -> None:
        try:
            self._gpio = _open(self._chip, self._line, "in", edge="falling")
        except OSError as error:
            self._failed(error)
        else:
            self._loop.add_reader(self._gpio.fd, self._edge, self._gpio)

    def _edge(self, gpio: GPIO) -> None:
        try:
            gpio.read_event()
        except OSError as error:
            self._failed(error)
        else:
            self._fell()

    def _failed(self, error: OSError) -> None:
        self.close()
        if not self._complained:
            log.warning("fault_gpio: %s. Faults are still polled", error.strerror)
        self._complained = True
        self._retry = self._loop.call_later(_RETRY_S, self._watch)
