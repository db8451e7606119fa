"""dbus-next 0.2.3 with its traps closed. No other module imports that library.

The library does the authentication, the addresses and the type system. Its service layer is not
used: it hides the caller, sends tracebacks, invents child nodes and misplaces InterfacesAdded.
"""

import asyncio
import io
import os
import re
import socket
import struct
import typing
from collections.abc import Callable, Sequence
from typing import Any

# dbus-next imports this name, which warns on Python 3.13 and is gone in 3.15.
vars(typing)["no_type_check_decorator"] = lambda decorator: decorator

from dbus_next._private.unmarshaller import Unmarshaller  # noqa: E402
from dbus_next.aio.message_bus import MessageBus  # noqa: E402
from dbus_next.constants import MessageFlag, MessageType  # noqa: E402
from dbus_next.message import Message  # noqa: E402
from dbus_next.signature import Variant  # noqa: E402

__all__ = ["BUS", "BusError", "Connection", "Message", "Variant", "expects_reply"]

# Destination, path and interface of the bus itself.
BUS = ("org.freedesktop.DBus", "/org/freedesktop/DBus", "org.freedesktop.DBus")

PATIENCE_S = 10.0
MESSAGES_PER_TURN = 4
BACKLOG_BYTES = 1 << 18

_NO_REPLY_EXPECTED = int(MessageFlag.NO_REPLY_EXPECTED)
_PLAIN_BODIES = {"u": "I", "uu": "II", "d": "d"}  # signature: its format for `struct`
_MOST_HEADERS = 64

Handler = Callable[[Message], None]


class BusError(Exception):
    def __init__(self, name: str, text: str) -> None:
        super().__init__(text)
        self.name = name


def _disconnected(text: str) -> BusError:
    return BusError("org.freedesktop.DBus.Error.Disconnected", text)


def expects_reply(call: Message) -> bool:
    return not int(call.flags) & _NO_REPLY_EXPECTED


class _Reader:
    """Stands in for the library's unmarshaller, which spends most of a call's time on its header.

    A slider sends one header again and again, so the library decodes each only once.
    """

    def __init__(self, connection: socket.socket) -> None:
        self._socket = connection
        self._buffer = bytearray()
        self._known: dict[bytes, tuple[Message, struct.Struct]] = {}

    def unmarshall(self) -> Message | None:
        while (message := self._take()) is None:
            try:
                data = self._socket.recv(1 << 14)
            except BlockingIOError:
                return None
            if not data:
                raise EOFError
            self._buffer += data
        return message

    def _take(self) -> Message | None:
        buffer = self._buffer
        if len(buffer) < 16:
            return None
        order = "<" if buffer[0] == ord("l") else ">"
        body_size, serial, fields_size = struct.unpack_from(order + "III", buffer, 4)
        body_at = 16 + (fields_size + 7 & ~7)
        if len(buffer) < body_at + body_size:
            return None
        data = bytes(buffer[: body_at + body_size])
        del buffer[: len(data)]
        header = data[:8] + data[12:body_at]  # all but the serial
        message: Message
        if known := self._known.get(header):
            message = Message.__new__(Message)
            vars(message).update(vars(known[0]))
            message.serial, message.body = serial, list(known[1].unpack_from(data, body_at))
            return message
        message = Unmarshaller(io.BytesIO(data)).unmarshall()  # type: ignore[no-untyped-call]
        if message.signature in _PLAIN_BODIES and len(header) < 512:
            if len(self._known) >= _MOST_HEADERS:
                self._known.clear()
            self._known[header] = message, struct.Struct(order + _PLAIN_BODIES[message.signature])
        return message


def _empty_reply(call: Message, serial: int) -> bytes:
    """The commonest message, without the library's cost: a reply serial and a destination."""
    name = call.sender.encode()
    fields = struct.pack("<4sI4sI", b"\5\1u\0", call.serial, b"\6\1s\0", len(name)) + name + b"\0"
    return (
        struct.pack("<4sIII", b"l\2\1\1", 0, serial, len(fields)) + fields + bytes(-len(fields) % 8)
    )


class _Writer:
    """Replaces the library's, which takes a full socket for a dead one."""

    def __init__(self, bus: "_Bus") -> None:
        self._bus = bus
        self.backlog = bytearray()

    def schedule_write(self, message: Message | None = None, future: object = None) -> None:
        if message is not None:
            self.write(message._marshall())  # type: ignore[no-untyped-call]

    def write(self, data: bytes) -> None:
        waiting = bool(self.backlog)
        self.backlog += data
        if not waiting and not self._flush():
            self._bus._loop.add_writer(self._bus._fd, self._writable)

    def _writable(self) -> None:
        if self._flush() and self._bus.connected:
            self._bus._loop.remove_writer(self._bus._fd)
            self._bus.resume_reading()

    def _flush(self) -> bool:
        try:
            del self.backlog[: self._bus._sock.send(self.backlog)]
        except BlockingIOError:
            pass
        except OSError as error:
            self.backlog.clear()
            self._bus._finalize(error)
        return not self.backlog


class _Bus(MessageBus):
    def __init__(
        self, address: str, descriptors: bool, on_message: Handler, on_close: Callable[[], None]
    ) -> None:
        super().__init__(address, negotiate_unix_fd=descriptors)
        self._writer = self.writer = _Writer(self)  # type: ignore[assignment]
        self._handler, self._on_close = on_message, on_close
        self._paused = False

    def _create_unmarshaller(self) -> Any:
        if self._negotiate_unix_fd:
            return super()._create_unmarshaller()  # type: ignore[no-untyped-call]
        return getattr(self, "_unmarshaller", None) or _Reader(self._sock)

    def next_serial(self) -> int:
        # The library counts past 32 bits, which a kiosk reaches.
        self._serial = self._serial % 0xFFFFFFFF + 1
        return self._serial

    async def _auth_readline(self) -> str:
        # The library's spins for ever if the bus hangs up here.
        line = b""
        while not line.endswith(b"\r\n"):
            if not (data := await self._loop.sock_recv(self._sock, 256)):
                raise ConnectionResetError(0, "the bus hung up")
            line += data
        return line[:-2].decode()

    def _message_reader(self) -> None:
        """A few messages a turn: the library reads until the socket is empty, starving timers."""
        for _ in range(MESSAGES_PER_TURN):
            if self._disconnected:
                return
            if len(self.writer.backlog) > BACKLOG_BYTES:  # answer no more until the bus reads
                self._paused = True
                self._loop.remove_reader(self._fd)
                return
            try:
                message = self._unmarshaller.unmarshall()
            except Exception as error:
                self._finalize(error)
                return
            if message is None:
                if self._paused:
                    self._paused = False
                    self._loop.add_reader(self._fd, self._message_reader)
                return
            self._unmarshaller = self._create_unmarshaller()
            (self._handler if self.unique_name else self._on_message)(message)  # type: ignore[no-untyped-call]
        # More may wait in a user-space buffer, of which the socket tells nothing.
        if not self._paused:
            self._paused = True
            self._loop.remove_reader(self._fd)
        self._loop.call_soon(self._message_reader)

    def resume_reading(self) -> None:
        if self._paused:
            self._message_reader()

    def _finalize(self, err: Exception | None = None) -> None:
        if self._disconnected:
            return
        self._user_disconnect = True  # or the library logs an exception that nobody awaited
        super()._finalize(err or _disconnected("closed"))  # type: ignore[no-untyped-call]
        self._stream.close()
        self._sock.close()
        self._on_close()


class Connection:
    _bus: _Bus

    def __init__(self) -> None:
        self.on_call: Handler = lambda call: self.error(
            call, "org.freedesktop.DBus.Error.UnknownMethod", "this connection serves nothing"
        )
        self.on_signal: Handler = lambda signal: None
        self.on_close: Callable[[], None] = lambda: None
        self.closed = asyncio.Event()
        self._replies: dict[int, asyncio.Future[Message | None]] = {}

    @classmethod
    async def open(cls, address: str, *, descriptors: bool = False) -> "Connection":
        """With `descriptors`, a reply of signature "h" gives a descriptor that the caller owns."""
        self, bus = cls(), None
        # The library refuses bytes that the specification lets a path hold.
        escaped = re.sub(r"[^-\w/.%=,;:]", lambda m: _percent(m[0]), address, flags=re.ASCII)
        try:
            self._bus = bus = _Bus(escaped, descriptors, self._receive, self._closed)
            async with asyncio.timeout(PATIENCE_S):
                await bus.connect()
        except BaseException as error:
            if bus:
                bus._finalize()
            if not isinstance(error, Exception):
                raise
            why = getattr(error, "strerror", None) or str(error) or "it does not answer"
            raise _disconnected(f"cannot reach the bus at {address}: {why}") from None
        return self

    def close(self) -> None:
        self._bus._finalize()

    @property
    def congested(self) -> bool:
        """Signals that can be replaced by later ones should wait."""
        return bool(self._bus.writer.backlog)

    async def call(
        self,
        target: tuple[str, str, str],
        member: str,
        signature: str = "",
        *body: Any,
        autostart: bool = True,
    ) -> list[Any]:
        """Unlike the library's, this raises errors, and ends on a time-out or a disconnection."""
        flags = MessageFlag.NONE if autostart else MessageFlag.NO_AUTOSTART
        message = Message(*target, member, flags=flags, signature=signature, body=list(body))
        message.serial = self._bus.next_serial()
        future = self._replies[message.serial] = asyncio.get_running_loop().create_future()
        try:
            self._send(message)
            async with asyncio.timeout(PATIENCE_S):
                reply = None if self.closed.is_set() else await future
        except TimeoutError:
            text = f"{target[0]} did not answer within {PATIENCE_S:g} s"
            raise BusError("org.freedesktop.DBus.Error.NoReply", text) from None
        finally:
            del self._replies[message.serial]
        if reply is None:
            raise _disconnected("the bus has gone away")
        if reply.message_type is MessageType.ERROR:
            raise BusError(str(reply.error_name), str(reply.body[0]) if reply.body else "")
        return list(reply.unix_fds if reply.signature == "h" else reply.body)

    def reply(self, call: Message, signature: str = "", body: Sequence[Any] = ()) -> None:
        if not expects_reply(call):
            return
        if signature:
            self._send(Message.new_method_return(call, signature, list(body)))
        elif not self.closed.is_set():
            self._bus.writer.write(_empty_reply(call, self._bus.next_serial()))

    def error(self, call: Message, name: str, text: str) -> None:
        if expects_reply(call):
            self._send(Message.new_error(call, name, clean(text)))

    def signal(self, path: str, interface: str, member: str, signature: str, *body: Any) -> None:
        self._send(Message.new_signal(path, interface, member, signature, list(body)))

    def _send(self, message: Message) -> None:
        if not self.closed.is_set():
            message.serial = message.serial or self._bus.next_serial()
            self._bus.writer.schedule_write(message)

    def _receive(self, message: Message) -> None:
        if message.message_type is MessageType.METHOD_CALL:
            self.on_call(message)
        elif message.message_type is MessageType.SIGNAL:
            self.on_signal(message)
        elif (future := self._replies.get(message.reply_serial)) and not future.done():
            future.set_result(message)
            return
        for descriptor in message.unix_fds:  # nobody will ever close these
            os.close(descriptor)

    def _closed(self) -> None:
        self.closed.set()
        self.on_close()
        for future in self._replies.values():
            if not future.done():
                future.set_result(None)


def clean(text: str) -> str:
    """The bus drops a connection that sends a NUL or bad UTF-8, as a file's name may hold."""
    return text.replace("\0", "\\0").encode(errors="backslashreplace").decode()


def _percent(character: str) -> str:
    return "".join(f"%{byte:02x}" for byte in character.encode(errors="surrogateescape"))
