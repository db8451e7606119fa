"""Lines of a GPIO character device."""

import asyncio
import ctypes
import errno
import fcntl
import logging
import os
import struct
from collections.abc import Callable
from typing import Any

from periphery import GPIO

from backlightd.linux import gpio_store

log = logging.getLogger(__name__)

_CONSUMER = "backlightd"
_RETRY_S = 5.0
# After each wake-up the fault line rests, and the kernel queues its edges.
_REST_S = 0.05
_QUEUE_BYTES = 16 * 48  # all that the kernel queues for one line
_STORM_WAKE_UPS = 40

# To get and to set a line's value, in versions 1 and 2 of <linux/gpio.h>.
_V1_REQUESTS = (0xC040B408, 0xC040B409)
_V2_REQUESTS = (0xC010B40E, 0xC010B40F)
# struct gpio_v2_line_request: the first offset, consumer, flags, num_lines and fd.
_V2_GET_LINE, _V2_LINE = 0xC250B407, struct.Struct("=I252x32sQ264xI24xi")
_INPUT, _EDGE_FALLING = 1 << 2, 1 << 5
# Calls through PyDLL keep the GIL. periphery's release it, and another thread may keep it for ms.
_libc = ctypes.PyDLL(None, use_errno=True)


def _request(chip: str, line: int, direction: str, **options: Any) -> tuple[int, bool]:
    """The line's descriptor, and whether it speaks version 1."""
    try:
        gpio = GPIO(chip, line, direction, label=_CONSUMER, **options)
        try:
            return os.dup(gpio.fd), type(gpio).__name__ != "Cdev2GPIO"
        finally:
            gpio.close()
    except OSError as error:
        raise _explained(error, chip, line) from None


def _request_edges(chip: str, line: int) -> int:
    """periphery would ask for an event clock that Linux 5.10 refuses."""
    request = bytearray(_V2_LINE.pack(line, _CONSUMER.encode(), _INPUT | _EDGE_FALLING, 1, 0))
    try:
        descriptor = os.open(chip, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
        try:
            fcntl.ioctl(descriptor, _V2_GET_LINE, request)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:
            raise _explained(error, chip, line) from None
        return _request(chip, line, "in", edge="falling")[0]  # before 5.10 there is only version 1
    return int(_V2_LINE.unpack(request)[-1])


def _explained(error: OSError, chip: str, line: int) -> OSError:
    remedy = {
        errno.EBUSY: "Another program or a kernel driver holds it: `gpioinfo` names it",
        errno.EACCES: "Run as root, or as a member of the group that owns it",
    }.get(error.errno or 0, "Check the chip and the line against `gpioinfo`")
    return OSError(error.errno, f"cannot use line {line} of {chip} ({error.strerror}). {remedy}")


class LinuxPin:
    """An output. It is taken with its first value, so that a lit chip sees no glitch.

    The line stays requested after `close`, for the next owner, until `give_up`.
    """

    def __init__(self, chip: str, line: int, open_drain: bool = False) -> None:
        self._chip, self._line = chip, line
        self._drive = "open_drain" if open_drain else "default"
        self._descriptor: int | None = None
        self._values = ctypes.create_string_buffer(64)
        self._version_1 = self._high = False
        self._store, self._key = gpio_store.store(), gpio_store.line_key(chip, line)
        self._store.reserve(self._key, self)

    def get(self) -> bool:
        return self._high

    def set(self, high: bool) -> None:
        if self._descriptor is not None:
            self._transfer(write=True, high=high)
        elif not self._inherit(high):
            self._descriptor, self._version_1 = _request(
                self._chip, self._line, "high" if high else "low", drive=self._drive
            )
            mode = f"{self._drive}.v{1 if self._version_1 else 2}"
            self._store.keep(self._key, self._descriptor, mode)
        self._high = high

    def close(self) -> None:
        descriptor, self._descriptor, self._high = self._descriptor, None, False
        if descriptor is not None:
            os.close(descriptor)

    def give_up(self) -> None:
        self._store.give_up(self._key, self)

    def _borrow(self) -> bool:
        if (kept := self._store.borrow(self._key)) is None:
            return False
        drive, _, version = kept.mode.partition(".")
        self._descriptor, self._version_1 = kept.descriptor, version == "v1"
        if drive != self._drive:
            self._drop()
        return self._descriptor is not None

    def _inherit(self, high: bool) -> bool:
        if not self._borrow():
            return False
        try:
            self._transfer(write=True, high=high)
        except OSError as error:
            if error.errno != errno.ENODEV:
                raise
            return False  # its controller has gone, and may be back
        return True

    def _drop(self) -> None:
        self.close()
        self._store.release(self._key)

    def _transfer(self, write: bool, high: bool) -> None:
        if self._version_1:
            struct.pack_into("B", self._values, 0, high)
        else:
            struct.pack_into("QQ", self._values, 0, high, 1)  # bits, mask
        request = (_V1_REQUESTS if self._version_1 else _V2_REQUESTS)[write]
        if _libc.ioctl(self._descriptor, ctypes.c_ulong(request), self._values) < 0:
            number = ctypes.get_errno()
            if number == errno.ENODEV:
                self._drop()
            else:  # an expander's passing error: freeing the line could switch the chip off
                self.close()
            problem = f"lost line {self._line} of {self._chip} ({os.strerror(number)})"
            raise OSError(number, f"{problem}. Check it against `gpioinfo`")


class TimedPin(LinuxPin):
    """An output for waveforms: no other thread runs during an edge, and `get` reads the wire."""

    def get(self) -> bool:
        if self._descriptor is None:
            return False
        self._transfer(write=False, high=False)
        return bool(struct.unpack_from("B" if self._version_1 else "Q", self._values)[0] & 1)

    def kept_low(self) -> bool:
        return (self._descriptor is not None or self._borrow()) and not self.get()

    def passes_on(self) -> bool:
        return self._store.passes_on(self._key)


class FaultPin:
    """Calls back on the loop when the line falls. Without it, the polls still find every fault."""

    def __init__(self, chip: str, line: int, fell: Callable[[], None]) -> None:
        self._chip, self._line, self._fell = chip, line, fell
        self._loop = asyncio.get_running_loop()
        self._descriptor: int | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._complained = False
        self._listening_since_s = 0.0
        self._hasty_wake_ups = 0
        gpio_store.store().release(gpio_store.line_key(chip, line))  # it may have been an output
        self._watch()

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            self._loop.remove_reader(descriptor)
            os.close(descriptor)

    def _watch(self) -> None:
        try:
            if self._descriptor is None:
                self._descriptor, self._hasty_wake_ups = _request_edges(self._chip, self._line), 0
                os.set_blocking(self._descriptor, False)
            self._loop.add_reader(self._descriptor, self._wake_up, self._descriptor)
        except OSError as error:
            self._failed(error.strerror or str(error))
        self._listening_since_s = self._loop.time()

    def _wake_up(self, descriptor: int) -> None:
        # First, so that whatever keeps the descriptor ready cannot spin the loop.
        self._loop.remove_reader(descriptor)
        self._timer = self._loop.call_later(_REST_S, self._watch)
        hasty = self._loop.time() - self._listening_since_s < _REST_S
        self._hasty_wake_ups = self._hasty_wake_ups + 1 if hasty else 0
        where = f"line {self._line} of {self._chip}"
        if self._hasty_wake_ups >= _STORM_WAKE_UPS:  # freeing it stops the interrupts as well
            self._failed(f"{where} never comes to rest. Check its pull-up")
            return
        try:
            events = os.read(descriptor, _QUEUE_BYTES)
        except BlockingIOError:
            return
        except OSError as error:
            self._failed(f"lost {where} ({error.strerror})")
            return
        if events:
            self._fell()
        else:
            self._failed(f"lost {where}")

    def _failed(self, problem: str) -> None:
        self.close()
        if not self._complained:
            log.warning("fault_gpio: %s. Faults are still polled", problem)
        self._complained = True
        self._timer = self._loop.call_later(_RETRY_S, self._watch)
