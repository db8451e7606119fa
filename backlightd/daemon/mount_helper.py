"""The only part that runs as root: it mounts the tree for one daemon, and unmounts after it.

It also takes the sleep inhibitor for a daemon that logind refuses.
"""

import contextlib
import fcntl
import logging
import os
import re
import select
import socket
import sys

from backlightd.linux import journal
from backlightd.sysfs.mounting import scaffold, syscalls
from backlightd.sysfs.mounting.helper import OK, PACKET_BYTES
from backlightd.sysfs.mounting.mount import DirectMount, Mount, MountError

log = logging.getLogger(__name__)

_SOURCE = "backlightd-mount"
_LOCK = "/run/backlightd-mount.lock"
# One path component, and never "." or "..".
_TOUCH = re.compile(rb"touch (?!\.\.?\Z)([A-Za-z0-9_.:@+-]{1,255})")
_USAGE = "usage: mount-helper [--clean]. It is started by backlightd-mount.socket, not by hand"


class Session:
    """One daemon's requests. The daemon is not trusted: it chooses no path and no option."""

    def __init__(self, channel: socket.socket, mount: Mount) -> None:
        self._channel, self._mount = channel, mount
        self._attached = False
        self._classes: scaffold.ClassMirror | None = None

    def serve(self) -> None:
        """Until the daemon hangs up or dies."""
        try:
            with contextlib.suppress(ConnectionError):
                while request := self._next_request():
                    self._answer(request)
        finally:
            self._detach()

    def _next_request(self) -> bytes:
        while classes := self._classes:
            ready, _, _ = select.select([self._channel.fileno(), classes.fileno()], [], [])
            if classes.fileno() in ready:
                classes.catch_up()
            if self._channel.fileno() in ready:
                break
        return self._channel.recv(PACKET_BYTES)

    def _answer(self, request: bytes) -> None:
        reply, descriptors = OK, list[int]()
        try:
            if request == b"attach" and not self._attached:
                descriptors += self._attach()
                if self._mount.path == scaffold.CLASS_DIR:
                    self._classes = scaffold.mirror_classes()
            elif request == b"inhibit":
                descriptors.append(_take_inhibitor())
            elif request == b"detach":
                self._detach()
            elif self._attached and (touch := _TOUCH.fullmatch(request)):
                self._mount.touch(touch[1].decode())
            else:
                reply = b"the mount helper refuses this request"
        except (MountError, OSError) as error:
            reply = str(error).encode(errors="replace")[:PACKET_BYTES]
        try:
            socket.send_fds(self._channel, [reply], descriptors)
        finally:
            for descriptor in descriptors:  # a copy would outlive the daemon, or delay each sleep
                os.close(descriptor)

    def _attach(self) -> tuple[int, int]:
        fuse, covered = self._mount.attach()
        try:
            # From the folder itself, ".." would lead to all that the daemon's sandbox hides.
            island = syscalls.clone_detached(covered)
        except OSError as error:
            os.close(fuse)
            self._mount.detach()
            raise MountError(
                f"open_tree failed ({error.strerror}); use Linux 5.10 or later"
            ) from None
        finally:
            os.close(covered)
        self._attached = True
        return fuse, island

    def _detach(self) -> None:
        if self._classes:
            self._classes.close()
        self._attached, self._classes = False, None
        self._mount.detach()


def _take_inhibitor() -> int:
    """Raises OSError."""
    # Only a system without polkit pays for these.
    import asyncio

    from backlightd.dbus.logind import take_inhibitor
    from backlightd.dbus.names import bus_address
    from backlightd.dbus.transport.connection import BusError, Connection

    async def take() -> int:
        connection = await Connection.open(bus_address("system"), descriptors=True)
        with contextlib.closing(connection):
            return await take_inhibitor(connection)

    try:
        return asyncio.run(take())
    except BusError as error:
        raise OSError(f"the mount helper got no inhibitor either: {error}") from None


def main() -> int:
    journal.start_logging("mount-helper")
    cleaning = sys.argv[1:] == ["--clean"]
    try:
        channel = None if sys.argv[1:] else socket.socket(fileno=0)
    except OSError:
        channel = None
    if not (channel or cleaning):
        log.error(_USAGE)
        return 2
    mount = DirectMount(scaffold.CLASS_DIR, _SOURCE)
    try:
        # Held until exit: an old helper must never unmount what its successor has mounted.
        lock = os.open(_LOCK, os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW, 0o600)
        fcntl.flock(lock, fcntl.LOCK_EX | (fcntl.LOCK_NB if cleaning else 0))
        mount.clean_up()
        if channel:
            Session(channel, mount).serve()
    except BlockingIOError:  # the successor has cleaned up
        pass
    except OSError as error:
        log.error("%s", error)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
