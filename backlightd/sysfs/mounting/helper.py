"""The daemon's side of the root helper, which mounts for it and can take its sleep inhibitor.

Each packet is one request: `attach`, `touch NAME`, `detach` or `inhibit`. The reply is `ok`, with
two descriptors after `attach` and one after `inhibit`, or else the reason in words. Hanging up
detaches too.
"""

import functools
import logging
import os
import socket
import threading
from collections.abc import Callable
from pathlib import Path

from backlightd.sysfs.mounting.mount import DirectMount, Mount, MountError
from backlightd.sysfs.mounting.scaffold import CLASS_DIR

log = logging.getLogger(__name__)

SOCKET_VARIABLE = "BACKLIGHTD_MOUNT_SOCKET"
OK = b"ok"
PACKET_BYTES = 1024

_TIMEOUT_S = 60.0  # the first request starts the helper, perhaps in the middle of a slow boot


def mount_for(path: Path) -> Mount:
    """Through the helper if the unit names one. It serves the class folder and no other."""
    address = os.environ.get(SOCKET_VARIABLE)
    return _helper(address) if address and path == CLASS_DIR else DirectMount(path)


def root_inhibitor() -> Callable[[], int] | None:
    """A way to get logind's sleep inhibitor from the helper, if the unit names one."""
    address = os.environ.get(SOCKET_VARIABLE)
    return _helper(address).inhibit if address else None


@functools.cache
def _helper(address: str) -> "HelperMount":
    """One connection for all: each is a process, and a second would wait for the first's lock."""
    return HelperMount(address)


class HelperMount:
    def __init__(self, address: str) -> None:
        self.path = CLASS_DIR
        self._address = address
        # Kept while detached, so that waking from sleep does not wait for a new helper.
        self._channel: socket.socket | None = None
        self._turn = threading.Lock()

    def attach(self) -> tuple[int, int]:
        try:
            fuse, covered = self._obtain(b"attach", 2)
        except OSError as error:
            raise MountError(str(error)) from None
        return fuse, covered

    def inhibit(self) -> int:
        """The caller owns the descriptor. Raises OSError."""
        return self._obtain(b"inhibit", 1)[0]

    def touch(self, name: str) -> None:
        self._ask(b"touch " + os.fsencode(name))

    def detach(self) -> None:
        try:
            self._ask(b"detach")
        except OSError as error:  # its unit unmounts when it ends
            log.debug("sysfs: the mount helper did not confirm the unmount: %s", error)

    def _obtain(self, request: bytes, count: int) -> list[int]:
        """That many descriptors, from a new helper if need be."""
        try:
            try:
                descriptors = self._ask(request, connect=True)
            except ConnectionError:  # the last helper has gone
                descriptors = self._ask(request, connect=True)
        except _HelperRefusal:
            raise
        except OSError as error:
            raise OSError(
                f"the mount helper at {self._address} does not answer ({error});"
                " see `systemctl status 'backlightd-mount*'`"
            ) from None
        if len(descriptors) != count:
            for descriptor in descriptors:
                os.close(descriptor)
            raise OSError("the mount helper's descriptors did not arrive: too many files are open")
        return descriptors

    def _ask(self, request: bytes, connect: bool = False) -> list[int]:
        with self._turn:
            try:
                if connect and self._channel is None:
                    self._channel = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
                    self._channel.settimeout(_TIMEOUT_S)
                    self._channel.connect(self._address)
                if self._channel is None:
                    raise BrokenPipeError("not connected")
                self._channel.send(request)
                reply, descriptors, _, _ = socket.recv_fds(self._channel, PACKET_BYTES, 2)
                if not reply:
                    raise BrokenPipeError("it hung up")
            except OSError:
                # A late reply would be taken for the next one's.
                channel, self._channel = self._channel, None
                if channel:
                    channel.close()
                raise
        for descriptor in descriptors:
            os.set_inheritable(descriptor, False)
        if reply != OK:
            raise _HelperRefusal(reply.decode(errors="replace"))
        return descriptors


class _HelperRefusal(OSError):
    """The helper's own reason."""
