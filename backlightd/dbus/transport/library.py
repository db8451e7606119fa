"""dbus-next 0.2.3 with its traps closed. No other module imports that library.

The library does the authentication, the addresses and the type system. Its service layer is not
used: it hides the caller, sends tracebacks, invents child nodes and misplaces InterfacesAdded.
Nor is its reader, which decodes and keeps whatever it is sent, and gives up on an unknown field.
"""

import asyncio
import contextlib
import fcntl
import functools
import io
import os
import re
import socket
import sys
import termios
import threading
import time
import typing
from collections.abc import Callable
from typing import Any

from backlightd.dbus.transport import wire
from backlightd.without import put_off, without

# dbus-next imports this name, which warns on Python 3.13 and is gone in 3.15.
vars(typing)["no_type_check_decorator"] = lambda decorator: decorator

# It would load GLib wherever that is installed (4 MB), and a parser for XML that we never read.
with without("gi"), put_off("xml.etree.ElementTree", annotated="Element"):
    from dbus_next._private.unmarshaller import Unmarshaller
    from dbus_next.aio.message_bus import MessageBus
    from dbus_next.constants import MessageFlag, MessageType
    from dbus_next.message import Message
    from dbus_next.signature import SignatureTree, Variant

__all__ = ["Bus", "Message", "MessageBus", "MessageFlag", "MessageType", "Variant", "decode"]

# The library keeps every signature that it meets, at up to 45 kB each.
MOST_SIGNATURES = 48
SignatureTree._get = staticmethod(functools.lru_cache(MOST_SIGNATURES)(SignatureTree))  # type: ignore[method-assign]

# The library reads until the socket is empty, which starves the timers.
MESSAGES_PER_TURN = 64
TURN_S = 0.001
BACKLOG_BYTES = 1 << 18
# dbus-daemon stops reading from us once enough of our replies wait for callers that do not read.
STALL_CHECK_S, STALL_CHECKS = 1.0, 4

_READ_BYTES = 1 << 16


def decode(message: wire.Received) -> list[Any]:
    """The whole body, so only for a peer that we chose to hear. Raises wire.Malformed."""
    reader = Unmarshaller(io.BytesIO(message.body or b""))  # type: ignore[no-untyped-call]
    reader.endian = ord("l" if message.order == "<" else "B")
    try:
        kinds = SignatureTree._get(message.signature).types
        return [reader.read_argument(kind) for kind in kinds]  # type: ignore[no-untyped-call]
    except Exception:  # the library raises many kinds, the plain one included
        raise wire.Malformed("the body does not fit its signature") from None


class StallWatch:
    """Abandons a connection whose bus takes nothing more from the socket. Idle, it sets no timer."""

    def __init__(self, bus: "Bus") -> None:
        self._bus, self._watching = bus, False
        self._unread_bytes = self._stalled_checks = 0

    def sent(self, size_bytes: int) -> None:
        self._unread_bytes += size_bytes
        if not self._watching:
            self._watching = True
            self._bus._loop.call_later(STALL_CHECK_S, self._check)

    def _check(self) -> None:
        if not self._bus.connected:
            return
        # The kernel counts its overhead too, so this is never less than what is unread.
        queue = fcntl.ioctl(self._bus._fd, termios.TIOCOUTQ, bytes(4))
        queued_bytes = int.from_bytes(queue, sys.byteorder)
        stalled = queued_bytes > 0 and queued_bytes >= self._unread_bytes
        self._stalled_checks = self._stalled_checks + 1 if stalled else 0
        self._unread_bytes, self._watching = queued_bytes, False
        if self._stalled_checks >= STALL_CHECKS:
            self._bus.abandon()
        elif queued_bytes:
            self.sent(0)


class _Writer:
    """Replaces the library's, which takes a full socket for a dead one."""

    def __init__(self, bus: "Bus") -> None:
        self._bus = bus
        self.backlog = bytearray()
        self.drained = asyncio.Event()
        self.drained.set()
        self.watch: StallWatch | None = None

    def schedule_write(self) -> None:
        """The library calls this once it has a name."""

    def write(self, data: bytes) -> None:
        waiting = bool(self.backlog)
        self.backlog += data
        if not waiting:
            self._flush()
            if self.backlog:
                self.drained.clear()
                self._bus._loop.add_writer(self._bus._fd, self._writable)

    def stop(self) -> None:
        self.backlog.clear()
        self.drained.set()

    def _writable(self) -> None:
        self._flush()
        if not self.backlog and self._bus.connected:
            self.stop()
            self._bus._loop.remove_writer(self._bus._fd)
            self._bus.resume_reading()

    def _flush(self) -> None:
        try:
            size_bytes = self._bus._sock.send(self.backlog)
        except BlockingIOError:
            return
        except OSError:
            self._bus.close()
            return
        del self.backlog[:size_bytes]
        if self.watch:
            self.watch.sent(size_bytes)


class Bus(MessageBus):
    def __init__(
        self,
        address: str,
        descriptors: bool,
        on_message: Callable[[wire.Received], None],
        on_close: Callable[[], None],
    ) -> None:
        # The library refuses bytes that the specification lets a path hold.
        escaped = re.sub(r"[^-\w/.%=,;:]", lambda m: _percent(m[0]), address, flags=re.ASCII)
        super().__init__(escaped, negotiate_unix_fd=descriptors)
        self._writer = self.writer = _Writer(self)  # type: ignore[assignment]
        self._handler, self._on_close = on_message, on_close
        self._splitter = wire.Splitter()
        self._paused = False
        self.abandoned = False
        self._clogged = False  # by a stranger's descriptor that is being let go
        self.descriptors: list[int] = []  # of the reply in hand; those left there are closed

    def next_serial(self) -> int:
        # The library counts past 32 bits, which a kiosk reaches.
        self._serial = self._serial % 0xFFFFFFFF + 1
        return self._serial

    def write(self, message: Message) -> None:
        message.serial = message.serial or self.next_serial()
        self.writer.write(message._marshall())  # type: ignore[no-untyped-call]

    def abandon(self) -> None:
        """Close, because the bus no longer listens to this connection."""
        self.abandoned = True
        self.close()

    def close(self) -> None:
        self._finalize()

    def resume_reading(self) -> None:
        if self._paused:
            self._message_reader()

    async def _auth_readline(self) -> str:
        # The library's spins for ever if the bus hangs up here.
        line = b""
        while not line.endswith(b"\r\n"):
            if not (data := await self._loop.sock_recv(self._sock, 256)):
                raise ConnectionResetError(0, "the bus hung up")
            line += data
        return line[:-2].decode()

    def _message_reader(self) -> None:
        end_s = time.monotonic() + TURN_S
        for _ in range(MESSAGES_PER_TURN):
            if self._disconnected:
                return
            # Answer no more until the bus reads.
            if len(self.writer.backlog) > BACKLOG_BYTES or self._clogged:
                self._pause()
                return
            try:
                if not (message := self._splitter.take()):
                    self._splitter.feed(self._receive())
                    message = self._splitter.take()
            except BlockingIOError:
                if self._paused:
                    self._paused = False
                    self._loop.add_reader(self._fd, self._message_reader)
                return
            except (OSError, wire.Malformed) as error:
                self._finalize(error)
                return
            if message:
                self._dispatch(message)
                if self._splitter.between_messages and not self._paused:
                    return  # the loop tells of more, which is cheaper than a read that fails
            if time.monotonic() > end_s:
                break
        # More may wait in the splitter, of which the socket tells nothing.
        self._pause()
        self._loop.call_soon(self._message_reader)

    def _pause(self) -> None:
        if not (self._paused or self._disconnected):
            self._paused = True
            self._loop.remove_reader(self._fd)

    def _receive(self) -> bytes:
        if not self._negotiate_unix_fd:
            data = self._sock.recv(_READ_BYTES)
        elif self._splitter.between_messages and self._reply_is_next():
            size_bytes = self._splitter.missing_bytes
            data, self.descriptors, _, _ = socket.recv_fds(self._sock, size_bytes, 1)
            for descriptor in self.descriptors:
                os.set_inheritable(descriptor, False)
        else:
            data = self._receive_without_descriptors(min(_READ_BYTES, self._splitter.missing_bytes))
        if not data:
            raise ConnectionResetError(0, "the bus hung up")
        return data

    def _receive_without_descriptors(self, size_bytes: int) -> bytes:
        """The read that drops a descriptor blocks for as long as its sender likes, if it lingers."""
        data, _, flags, _ = self._sock.recvmsg(size_bytes, 0, socket.MSG_PEEK)
        if flags & socket.MSG_CTRUNC:
            self._clogged = True
            _aside(self._discard, self._sock.dup(), len(data))
        elif data:
            self._sock.recv(len(data))
        return data

    def _discard(self, copy: socket.socket, size_bytes: int) -> None:
        with copy, contextlib.suppress(OSError):
            copy.recv(size_bytes)
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._unclog)

    def _unclog(self) -> None:
        self._clogged = False
        self.resume_reading()

    def _reply_is_next(self) -> bool:
        return bool(self._sock.recv(2, socket.MSG_PEEK)[1:] == bytes([wire.RETURN]))

    def _dispatch(self, message: wire.Received) -> None:
        try:
            if self.unique_name:
                self._handler(message)
            elif on_hello := self._method_return_handlers.pop(message.reply_serial, None):
                body = decode(message)
                refusal = OSError(0, *body[:1]) if message.kind == wire.ERROR else None
                on_hello(Message(path="/", member="Hello", body=body), refusal)
        except Exception as error:  # it must not end the reading
            self._loop.call_exception_handler({"message": "a D-Bus handler", "exception": error})
        self._close_descriptors()

    def _close_descriptors(self) -> None:
        while self.descriptors:
            os.close(self.descriptors.pop())

    def _finalize(self, err: Exception | None = None) -> None:
        if self._disconnected:
            return
        self._user_disconnect = True  # or the library logs an exception that nobody awaited
        super()._finalize(err or ConnectionAbortedError(0, "closed"))  # type: ignore[no-untyped-call]
        self.writer.stop()
        self._close_descriptors()
        self._stream.close()
        if self._negotiate_unix_fd:  # its queue may hold such descriptors
            with contextlib.suppress(OSError):
                self._sock.shutdown(socket.SHUT_RDWR)
            with contextlib.suppress(OSError):
                _aside(self._sock.close)
        else:
            self._sock.close()
        self._on_close()


def _aside(job: Callable[..., None], *arguments: object) -> None:
    """On a thread that nothing waits for, not even the exit."""
    try:
        threading.Thread(target=job, args=arguments, name="dbus-discard", daemon=True).start()
    except RuntimeError as error:
        raise OSError(0, str(error)) from None


def _percent(character: str) -> str:
    return "".join(f"%{byte:02x}" for byte in character.encode(errors="surrogateescape"))
