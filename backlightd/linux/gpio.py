"""Lines of a GPIO character device."""

import asyncio
import ctypes
import errno
import logging
import os
import struct
from collections.abc import Callable

from backlightd.linux import gpio_request, gpio_store
from backlightd.linux.gpio_request import Line

log = logging.getLogger(__name__)

_RETRY_S = 5.0
# After each wake-up the fault line rests, and the kernel queues its edges.
_REST_S = 0.05
_STORM_WAKE_UPS = 40

_AS_FOUND = "as_found"  # in place of a drive: the line is held, but nobody has set it
# Calls through PyDLL keep the GIL. fcntl's release it, and another thread may keep it for ms.
_libc = ctypes.PyDLL(None, use_errno=True)


class LinuxPin:
    """An output. Until the first `set` it is left as it was found, so a lit chip sees no glitch.

    The line stays requested after `close`, for the next owner, until `give_up`.
    """

    def __init__(self, chip: str, line: int, open_drain: bool = False) -> None:
        self._chip, self._line, self._open_drain = chip, line, open_drain
        self._drive = "open_drain" if open_drain else "default"
        self._held: Line | None = None
        self._held_drive = _AS_FOUND
        self._written: bool | None = None
        self._values = ctypes.create_string_buffer(64)
        self._store, self._key = gpio_store.store(), gpio_store.line_key(chip, line)
        self._store.reserve(self._key, self)

    def get(self) -> bool:
        if self._written is not None:  # not every controller reads an output back
            return self._written
        try:
            return self._read()
        except OSError as error:
            if error.errno == errno.EIO and self._store.holds(self._key):
                return True  # ours, but unreadable
            raise

    def set(self, high: bool) -> None:
        if self._held is not None or self._borrow():
            inherited = self._written is None
            try:
                self._write(high)
            except OSError as error:
                if not (inherited and error.errno == errno.ENODEV):  # it may be back
                    raise
        if self._held is None:
            line = gpio_request.output(self._chip, self._line, high, self._open_drain)
            self._hold(line, self._drive)
        self._written = high

    def close(self) -> None:
        held, self._held, self._written = self._held, None, None
        if held is not None:
            os.close(held.descriptor)

    def give_up(self) -> None:
        self._store.give_up(self._key, self)

    def _read(self) -> bool:
        if self._held is None and self._borrow():
            try:
                return self._transfer(write=False)
            except OSError as error:
                if error.errno != errno.ENODEV:  # else its controller has gone, and may be back
                    raise
        if self._held is None:
            # It stays held: to free it again could make it an input.
            self._hold(gpio_request.as_it_is(self._chip, self._line), _AS_FOUND)
        return self._transfer(write=False)

    def _write(self, high: bool) -> None:
        assert self._held is not None
        if self._held_drive == self._drive:
            self._transfer(write=True, high=high)
            return
        try:
            gpio_request.make_output(self._held, high, self._open_drain)
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise self._lost(error.errno or errno.EIO) from None
            if not self._drives_as_found(high):
                self._drop()  # before Linux 5.5 it takes a new request
                return
        self._hold(self._held, self._drive)

    def _drives_as_found(self, high: bool) -> bool:
        """A line that was found as an output takes a value. An input refuses it."""
        if self._open_drain or self._held_drive != _AS_FOUND:
            return False
        try:
            self._transfer(write=True, high=high)
        except PermissionError:
            return False
        return True

    def _hold(self, line: Line, drive: str) -> None:
        self._held, self._held_drive = line, drive
        self._store.keep(self._key, line.descriptor, f"{drive}.v{line.version}")

    def _borrow(self) -> bool:
        if (kept := self._store.borrow(self._key)) is None:
            return False
        self._held_drive, _, version = kept.mode.partition(".")
        self._held = Line(kept.descriptor, 1 if version == "v1" else 2)
        return True

    def _drop(self) -> None:
        self.close()
        self._store.release(self._key)

    def _transfer(self, write: bool, high: bool = False) -> bool:
        assert self._held is not None
        descriptor, version = self._held
        if version == 1:
            struct.pack_into("B", self._values, 0, high)
        else:
            struct.pack_into("QQ", self._values, 0, high, 1)  # bits, mask
        request = ctypes.c_ulong(gpio_request.VALUE_REQUESTS[version][write])
        if _libc.ioctl(descriptor, request, self._values) < 0:
            raise self._lost(ctypes.get_errno())
        return bool(struct.unpack_from("B" if version == 1 else "Q", self._values)[0] & 1)

    def _lost(self, number: int) -> OSError:
        if number == errno.ENODEV:
            self._drop()
        else:  # an expander's passing error: freeing the line could switch the chip off
            self.close()
        problem = f"lost line {self._line} of {self._chip} ({os.strerror(number)})"
        return OSError(number, f"{problem}. Check it against `gpioinfo`")


class TimedPin(LinuxPin):
    """An output for waveforms: no other thread runs during an edge, and `get` reads the wire."""

    def get(self) -> bool:
        return super().get() if self._written is None else self._read()

    def kept_low(self) -> bool:
        return self._store.holds(self._key) and not self.get()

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
                self._descriptor = gpio_request.falling_edges(self._chip, self._line).descriptor
                self._hasty_wake_ups = 0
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
            events = os.read(descriptor, gpio_request.QUEUE_BYTES)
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
