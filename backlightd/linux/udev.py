"""Devices that come and go, such as I2C adapters, and kernel drivers that bind to them.

pyudev lists them. The socket of their events is read directly: pyudev raises on an overflow
without reading, which leaves the error set for good, and libudev skips any number of other
subsystems' events within one call.
"""

import asyncio
import errno
import logging
import os
import socket
from collections.abc import Callable, Collection
from typing import Any

EVENTS_PER_TURN = 32
FLOOD_PAUSE_S = 0.005
ERROR_PAUSE_S = 1.0

_NETLINK_KOBJECT_UEVENT = 15
# The kernel's own events: an adapter's removal hangs until we close, so do not wait for udevd.
_KERNEL_GROUP = 1
_LARGEST_BYTES = 8192
_QUEUE_BYTES = 1 << 19  # for the burst at boot; the kernel may grant less
_LOST = ""
_LIBRARY = "libudev.so.1"  # also the name of eudev's and of libudev-zero's

log = logging.getLogger(__name__)


def list_devices(subsystem: str) -> list[Any]:
    """pyudev's devices. Raises OSError. Never all of them, which would walk into our own tree."""
    import pyudev  # slow to import, and seldom needed
    from pyudev._ctypeslib import utils

    # pyudev would ask ldconfig and then a compiler, which a small image lacks. The loader knows.
    utils.find_library = lambda _: _LIBRARY
    try:
        context = pyudev.Context()
    except OSError as error:
        text = f"looking for devices needs libudev ({error}). Install it: on Debian, libudev1"
        raise OSError(errno.ENOENT, text) from None
    return list(context.list_devices(subsystem=subsystem))


class Hotplug:
    """Calls back with the sysfs path of what changed, or with "" if events were lost."""

    def __init__(self, changed: Callable[[str], None], subsystems: Collection[str]) -> None:
        """Raises OSError where there is no netlink."""
        self._changed, self._loop = changed, asyncio.get_running_loop()
        self.subsystems = subsystems
        self._losing = False
        kind = socket.SOCK_RAW | socket.SOCK_NONBLOCK
        self._socket = socket.socket(socket.AF_NETLINK, kind, _NETLINK_KOBJECT_UEVENT)
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _QUEUE_BYTES)
            self._socket.bind((0, _KERNEL_GROUP))
        except OSError:
            self._socket.close()
            raise
        self._loop.add_reader(self._socket, self._take_turn)

    def _take_turn(self) -> None:
        paths: list[str] = []
        if pause_s := self._receive(paths):
            self._loop.remove_reader(self._socket)
            self._loop.call_later(pause_s, self._resume)
        for path in dict.fromkeys(paths):
            self._changed(path)

    def _resume(self) -> None:
        self._loop.add_reader(self._socket, self._take_turn)
        self._take_turn()  # an empty queue wakes nobody, yet it ends a loss

    def _receive(self, paths: list[str]) -> float:
        """Add one turn's events to `paths`, and return how long to leave the socket alone."""
        for _ in range(EVENTS_PER_TURN):
            try:
                event, (sender, _) = self._socket.recvfrom(_LARGEST_BYTES)
            except BlockingIOError:
                # After an overflow the kernel drops events, unannounced, until the queue is empty.
                if self._losing:
                    paths.append(_LOST)
                self._losing = False
                return 0
            except OSError as error:
                overflow = error.errno == errno.ENOBUFS
                if overflow or not self._losing:
                    paths.append(_LOST)
                if not (overflow or self._losing):
                    log.warning(
                        "cannot read hotplug events (%s); trying again each second", error.strerror
                    )
                self._losing = True
                return FLOOD_PAUSE_S if overflow else ERROR_PAUSE_S
            if sender == 0 and (path := _path_of(event, self.subsystems)):
                paths.append(path)
        return FLOOD_PAUSE_S


def _path_of(event: bytes, subsystems: Collection[str]) -> str | None:
    """An event is ACTION@PATH and then KEY=VALUE pairs, each ended by a NUL."""
    summary, *pairs = event.split(b"\0")
    action, _, path = summary.partition(b"@")
    if action != b"change" and any(f"SUBSYSTEM={name}".encode() in pairs for name in subsystems):
        return os.fsdecode(path)
    return None
