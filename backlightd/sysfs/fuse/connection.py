"""A /dev/fuse descriptor on the event loop: the handshake, then requests in and replies out."""

import asyncio
import errno
import logging
import os
import select
from collections.abc import Callable, Mapping

from backlightd.sysfs.fuse import wire

log = logging.getLogger(__name__)

PAGE_BYTES = os.sysconf("SC_PAGESIZE")
UNMOUNTED = "it was unmounted from outside"
REQUESTS_PER_TURN = 8  # then fades and D-Bus have theirs

# Open, read and close come in a row. Sleeping here for the next costs half as much as a turn of
# the loop, and delays a frame by a fraction of its length at worst.
_LINGER_AFTER = frozenset({wire.OPEN, wire.READ, wire.RELEASE})
_LINGER_S = 0.0002
_FD_SETSIZE = 1024  # select() is the one with so short a timeout

# Takes the number to reply to, the node and the message. Returns the reply's body, or None if no
# reply is due yet. An OSError becomes the client's errno.
Handler = Callable[[int, int, bytes], bytes | None]

# More than the page that we take, or the kernel would send a long write as several values.
_MAX_WRITE_BYTES = 2 * PAGE_BYTES
_BUFFER_BYTES = _MAX_WRITE_BYTES + PAGE_BYTES


class FuseConnection:
    def __init__(
        self, loop: asyncio.AbstractEventLoop, descriptor: int, on_lost: Callable[[str], None]
    ) -> None:
        """Owns the descriptor. `on_lost` hears why it closed, unless close() did it."""
        self._loop, self._descriptor, self._on_lost = loop, descriptor, on_lost
        self._handlers: Mapping[int, Handler] = {wire.INIT: self._init}
        self._after_init: Mapping[int, Handler] = {}
        self.requests_served = 0
        self.settled = asyncio.Event()  # serving, or closed

    @property
    def closed(self) -> bool:
        return self._descriptor < 0

    def serve(self, handlers: Mapping[int, Handler]) -> None:
        """Any other opcode gets ENOSYS, which tells the kernel to do without it."""
        self._after_init = handlers
        os.set_blocking(self._descriptor, False)
        self._loop.add_reader(self._descriptor, self._readable)

    def send(self, message: bytes) -> None:
        """Never blocks: the kernel takes a whole message at once, or refuses it."""
        if self._descriptor < 0:
            return
        try:
            os.write(self._descriptor, message)
        except OSError as error:
            # The request or the node is gone, or else the mount is, which the next read finds.
            if error.errno not in (errno.ENOENT, errno.ENODEV):
                self.lose(f"the kernel refused a reply ({error.strerror})")

    def close(self) -> None:
        """The kernel then fails every request, so that no client is left waiting."""
        descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            self._loop.remove_reader(descriptor)
            os.close(descriptor)
        self.settled.set()

    def lose(self, why: str) -> None:
        if not self.closed:
            self.close()
            self._on_lost(why)

    def _readable(self) -> None:
        for _ in range(REQUESTS_PER_TURN):
            try:
                request = os.read(self._descriptor, _BUFFER_BYTES)
                opcode, unique, node = wire.header(request)
            except BlockingIOError:
                return
            except (OSError, wire.Malformed) as error:
                # The descriptor would stay readable for ever, or a client without its answer.
                unmounted = isinstance(error, OSError) and error.errno == errno.ENODEV
                self.lose(UNMOUNTED if unmounted else f"/dev/fuse: {error}")
                return
            self.requests_served += 1
            try:
                body = self._handlers.get(opcode, _unknown)(unique, node, request)
            except Exception as error:
                self.send(wire.failure(unique, _errno(error, opcode)))
            else:
                if body is not None:
                    self.send(wire.reply(unique, body))
            if opcode not in _LINGER_AFTER or not 0 <= self._descriptor < _FD_SETSIZE:
                return
            if not select.select((self._descriptor,), (), (), _LINGER_S)[0]:
                return

    def _init(self, unique: int, node: int, request: bytes) -> bytes | None:
        major, minor = wire.init_in(request)
        if (major, minor) < (wire.MAJOR, wire.OLDEST_MINOR):
            self.send(wire.failure(unique, errno.EPROTO))
            self.lose(f"the kernel's FUSE {major}.{minor} is too old; use Linux 5.10 or later")
            return None
        if major > wire.MAJOR:  # it asks again, in our version
            return wire.init_out(wire.MINOR, _MAX_WRITE_BYTES)
        self._handlers = self._after_init
        self.settled.set()
        return wire.init_out(min(minor, wire.MINOR), _MAX_WRITE_BYTES)


def _unknown(unique: int, node: int, request: bytes) -> None:
    raise OSError(errno.ENOSYS, "not implemented")


def _errno(error: Exception, opcode: int) -> int:
    if isinstance(error, OSError) and error.errno:
        return error.errno
    if isinstance(error, wire.Malformed):
        return errno.EINVAL
    log.error("sysfs: a bug, in a request with opcode %d: %r", opcode, error)
    return errno.EIO
