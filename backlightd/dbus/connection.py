"""dbus-next 0.2.3 with its traps closed. No other module imports that library.

The library does the authentication, the addresses and the type system. Its service layer is not
used: it hides the caller, sends tracebacks, invents child nodes and misplaces InterfacesAdded.
"""

import asyncio
import os
import re
import typing
from collections.abc import Callable, Sequence
from typing import Any

# dbus-next imports this name, which warns on Python 3.13 and is gone in 3.15.
vars(typing)["no_type_check_decorator"] = lambda decorator: decorator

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

Handler = Callable[[Message], None]


class BusError(Exception):
    def __init__(self, name: str, text: str) -> None:
        super().__init__(text)
        self.name = name


def _disconnected(text: str) -> BusError:
    return BusError("org.freedesktop.DBus.Error.Disconnected", text)


def expects_reply(call: Message) -> bool:
    return not call.flags & MessageFlag.NO_REPLY_EXPECTED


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
            self._unmarshaller = self._create_unmarshaller()  # type: ignore[no-untyped-call]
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
        if expects_reply(call):
            self._send(Message.new_method_return(call, signature, list(body)))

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
