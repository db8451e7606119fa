"""The TX pin of a serial port, as a waveform generator."""

import contextlib
import ctypes
import errno
import fcntl
import os
import platform
import termios
from collections.abc import Iterator

from backlightd.linux.claim import Claimed, claim

# Python's termios lacks these two. SPARC alone numbers them differently.
_SPARC = platform.machine().startswith("sparc")
TIOCSBRK, TIOCCBRK = (0x2000747B, 0x2000747A) if _SPARC else (0x5427, 0x5428)

# Calls through PyDLL keep the GIL, so no other thread gets between a write and a break's end.
_libc = ctypes.PyDLL(None, use_errno=True)


class LinuxUart:
    def __init__(self, path: str) -> None:
        self._path = path
        self._descriptor: int | None = None
        self._baud = 0

    def open(self) -> int:
        if self._descriptor is None:
            with self._explained():
                # Non-blocking: there is no carrier to wait for.
                self._descriptor = os.open(self._path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
                claim(self._descriptor, self._path)
        return self._descriptor

    def set_baud(self, baud: int) -> None:
        descriptor = self.open()
        if baud == self._baud:  # some UARTs end a break whenever they are set up
            return
        with self._explained():
            speed = getattr(termios, f"B{baud}")
            # Raw 8N1. No echo or flow control, which would send bytes of their own; no HUPCL.
            flags = [0, 0, termios.CS8 | termios.CLOCAL, 0]
            characters = termios.tcgetattr(descriptor)[6]
            termios.tcsetattr(descriptor, termios.TCSADRAIN, [*flags, speed, speed, characters])
            if termios.tcgetattr(descriptor)[5] != speed:
                raise OSError(errno.EINVAL, f"it cannot run at {baud} baud")
        self._baud = baud

    def write(self, data: bytes) -> None:
        descriptor = self.open()
        with self._explained():
            if _checked(_libc.write(descriptor, data, ctypes.c_size_t(len(data)))) < len(data):
                raise OSError(errno.EAGAIN, "its output is stuck")

    def drain(self) -> None:
        descriptor = self.open()
        with self._explained():
            termios.tcdrain(descriptor)

    def set_break(self, on: bool) -> None:
        descriptor = self.open()
        with self._explained():
            if on:
                fcntl.ioctl(descriptor, TIOCSBRK)  # waits for the output to drain
            else:
                _checked(_libc.ioctl(descriptor, ctypes.c_ulong(TIOCCBRK), None))

    def close(self) -> None:
        descriptor, self._descriptor, self._baud = self._descriptor, None, 0
        if descriptor is not None:
            os.close(descriptor)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, termios.error) as error:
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
