"""The TX pin of a serial port, as a waveform generator."""

import contextlib
import ctypes
import errno
import fcntl
import os
import platform
import re
import termios
from collections.abc import Iterator

from backlightd.linux import gpio_store
from backlightd.linux.claim import Claimed, claim
from backlightd.linux.kernel_driver import driver_of

# Python's termios lacks these two. SPARC alone numbers them differently.
_SPARC = platform.machine().startswith("sparc")
TIOCSBRK, TIOCCBRK = (0x2000747B, 0x2000747A) if _SPARC else (0x5427, 0x5428)

# Calls through PyDLL keep the GIL, so no other thread gets between a write and a break's end.
_libc = ctypes.PyDLL(None, use_errno=True)

# Linux reports success for a break that the driver cannot make, so only the name tells.
_WITHOUT_BREAK = ("meson_uart", "qcom_geni_serial", "sprd_serial", "st-asc")
_STM32_BREAK_SINCE = [6, 7]
_FIRST_BAUD = 9600


def lacks_break(driver: str) -> bool:
    if driver == "stm32-usart":
        return [*map(int, re.findall("[0-9]+", platform.release())[:2])] < _STM32_BREAK_SINCE
    return driver in _WITHOUT_BREAK


class LinuxUart:
    """A break outlasts `close`, for the next owner, until `give_up`."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._descriptor: int | None = None
        self._baud = 0
        self._lacks_break = self._in_break = False
        self._kept_baud: int | None = None  # that of the break which the store was told of
        self._store, self._key = gpio_store.store(), gpio_store.line_key(path)
        self._store.reserve(self._key, self)

    def open(self) -> int:
        if self._descriptor is None and (kept := self._store.borrow(self._key)):
            # It comes with its claim and its settings. Setting it up again could end the break.
            self._descriptor, self._in_break = kept.descriptor, True
            self._baud = self._kept_baud = int(kept.mode) if kept.mode.isdigit() else 0
        elif self._descriptor is None:
            with self._explained():
                # Non-blocking: there is no carrier to wait for.
                self._descriptor = os.open(self._path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
                claim(self._descriptor, self._path)
            self._lacks_break = lacks_break(driver_of(self._path))
        return self._descriptor

    def set_baud(self, baud: int) -> None:
        descriptor = self.open()
        if baud and baud == self._baud:  # some UARTs end a break whenever they are set up
            return
        with self._explained():
            if not (speed := getattr(termios, f"B{baud}", 0)):
                raise OSError(errno.EINVAL, f"it cannot run at {baud} baud")
            # Raw 8N1. No echo or flow control, which would send bytes of their own; no HUPCL.
            flags = [0, 0, termios.CS8 | termios.CLOCAL, 0]
            found = termios.tcgetattr(descriptor)
            characters = found[6]
            found[2] &= ~(termios.CBAUD | termios.CIBAUD | termios.CREAD)
            # Debian's C library fails a call that changes nothing, if the driver insists on CREAD.
            if found[:6] == [*flags, speed, speed]:
                self._baud = baud
                return
            termios.tcsetattr(descriptor, termios.TCSADRAIN, [*flags, speed, speed, characters])
            if termios.tcgetattr(descriptor)[5] != speed:
                raise OSError(errno.EINVAL, f"it cannot run at {baud} baud")
        self._baud, self._in_break = baud, False

    def write(self, data: bytes) -> None:
        descriptor = self.open()
        if not self._baud:  # a port that was never set up would add a CR to each LF
            self.set_baud(_FIRST_BAUD)
        with self._explained():
            if _checked(_libc.write(descriptor, data, ctypes.c_size_t(len(data)))) < len(data):
                raise OSError(errno.EAGAIN, "its output is stuck")

    def drain(self) -> None:
        descriptor = self.open()
        with self._explained():
            termios.tcdrain(descriptor)
        if self._baud != self._kept_baud:  # only after a frame: before it, a delay is a flash
            self._unkeep()

    def set_break(self, on: bool) -> None:
        """Raises EOPNOTSUPP where the driver is known to have none. The port stays open."""
        descriptor = self.open()
        if on and self._lacks_break:
            raise OSError(errno.EOPNOTSUPP, f"the driver of {self._path} has no break")
        with self._explained():
            if on:
                fcntl.ioctl(descriptor, TIOCSBRK)  # waits for the output to drain
            else:
                _checked(_libc.ioctl(descriptor, ctypes.c_ulong(TIOCCBRK), None))
            self._in_break = on
            if on and self._kept_baud != self._baud:
                self._store.keep(self._key, descriptor, str(self._baud))
                self._kept_baud = self._baud

    def kept_low(self) -> bool:
        self.open()
        return self._in_break

    def passes_on(self) -> bool:
        return self._in_break and self._store.passes_on(self._key)

    def give_up(self) -> None:
        self._store.give_up(self._key, self)

    def close(self) -> None:
        if not self._in_break:
            self._unkeep()
        self._in_break, self._kept_baud = False, None
        descriptor, self._descriptor, self._baud = self._descriptor, None, 0
        if descriptor is not None:
            os.close(descriptor)

    def _unkeep(self) -> None:
        if self._kept_baud is not None:
            self._kept_baud = None
            self._store.release(self._key)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, termios.error) as error:
            self._unkeep()  # the port may have hung up, and only opening it anew cures that
            self.close()
            if isinstance(error, Claimed):
                raise
            number, reason = error.args
            remedy = {
                errno.EACCES: "Run as root, or as a member of the group that owns it",
                errno.EBUSY: "Another program holds it: stop any getty on it",
                errno.ENOTTY: "It is not a serial port: check `uart`",
            }.get(number, "Check `uart`, and that the port is enabled in the device tree")
            raise OSError(number, f"cannot use {self._path} ({reason}). {remedy}") from None


def _checked(result: int) -> int:
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result
