"""A connection to a bus: calls and their replies, in both directions, and signals."""

import asyncio
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from backlightd.dbus import names
from backlightd.dbus.names import BUS
from backlightd.dbus.transport import wire
from backlightd.dbus.transport.departures import Departures
from backlightd.dbus.transport.library import (
    Bus,
    Message,
    MessageFlag,
    MessageType,
    StallWatch,
    Variant,
    decode,
)
from backlightd.dbus.transport.text import clean
from backlightd.dbus.transport.wire import Received

__all__ = ["BUS", "BusError", "Connection", "Signal", "Variant", "refusal"]

PATIENCE_S = 10.0

_TOO_LARGE = (
    f"the message is too large: the limit is {wire.LARGEST_CALL_BYTES} bytes,"
    f" and {wire.LONGEST_PATH_BYTES} for its path"
)


class BusError(Exception):
    def __init__(self, name: str, text: str) -> None:
        super().__init__(text)
        self.name = name


def refusal(name: str, text: str) -> BusError:
    return BusError(names.STANDARD_ERROR + name, text)


class Signal(NamedTuple):
    path: str
    interface: str
    member: str
    body: list[Any]


class _Question(NamedTuple):
    destination: str
    answer: asyncio.Future[list[Any] | BusError]


class Connection:
    _bus: Bus

    def __init__(self) -> None:
        self.on_call: Callable[[Received], None] = lambda call: self.error(
            call, refusal("UnknownMethod", "this connection serves nothing")
        )
        self.on_signal: Callable[[Signal], None] = lambda signal: None
        self.on_close: Callable[[], None] = lambda: None
        self.closed = asyncio.Event()
        self._questions: dict[int, _Question] = {}

    @classmethod
    async def open(cls, address: str, *, descriptors: bool = False) -> "Connection":
        """With `descriptors`, a reply of signature "h" gives a descriptor that the caller owns."""
        self, bus = cls(), None
        try:
            self._bus = bus = Bus(address, descriptors, self._receive, self._closed)
            async with asyncio.timeout(PATIENCE_S):
                await bus.connect()
        except BaseException as error:
            if bus:
                bus.close()
            if not isinstance(error, Exception):
                raise
            why = getattr(error, "strerror", None) or str(error) or "it does not answer"
            raise refusal("Disconnected", f"cannot reach the bus at {address}: {why}") from None
        return self

    def close(self) -> None:
        self._bus.close()

    def abandon(self) -> None:
        """Close, because the bus no longer listens to us."""
        self._bus.abandon()

    def abandon_if_stalled(self) -> None:
        """For a connection that answers strangers, who need not read their replies."""
        self._bus.writer.watch = StallWatch(self._bus)

    @cached_property
    def departures(self) -> Departures:
        """It takes over `on_signal`."""
        departures = Departures(self._ask_bus, self.closed)
        self.on_signal = lambda signal: departures.hear(signal.member, signal.body)
        return departures

    async def _ask_bus(self, member: str, word: str) -> list[Any] | None:
        try:
            return await self.call(BUS, member, "s", word)
        except BusError:
            return None

    @property
    def abandoned(self) -> bool:
        return self._bus.abandoned

    @property
    def congested(self) -> bool:
        """Signals that can be replaced by later ones should wait."""
        return bool(self._bus.writer.backlog)

    async def drained(self) -> None:
        await self._bus.writer.drained.wait()

    async def call(
        self,
        target: tuple[str, str, str],
        member: str,
        signature: str = "",
        *body: Any,
        autostart: bool = True,
    ) -> list[Any]:
        """Unlike the library's, this raises errors, and ends on a time-out or a disconnection."""
        if self.closed.is_set():
            raise _gone()
        flags = MessageFlag.NONE if autostart else MessageFlag.NO_AUTOSTART
        message = Message(*target, member, flags=flags, signature=signature, body=list(body))
        message.serial = self._bus.next_serial()
        question = _Question(target[0], asyncio.get_running_loop().create_future())
        self._questions[message.serial] = question
        try:
            self.send(message)
            async with asyncio.timeout(PATIENCE_S):
                answer = await question.answer
        except TimeoutError:
            answer = refusal("NoReply", f"{target[0]} did not answer within {PATIENCE_S:g} s")
        finally:
            del self._questions[message.serial]
        if isinstance(answer, BusError):
            raise answer
        return answer

    def reply(self, call: Received, signature: str = "", body: Sequence[Any] = ()) -> None:
        if not call.expects_reply or self.closed.is_set():
            return
        if signature:
            reply = Message(
                call.sender,
                message_type=MessageType.METHOD_RETURN,
                reply_serial=call.serial,
                signature=signature,
                body=list(body),
            )
            self._bus.write(reply)
        else:
            self._bus.writer.write(wire.empty_reply(call, self._bus.next_serial()))

    def error(self, call: Received, error: BusError) -> None:
        if call.expects_reply and not self.closed.is_set():
            fields: dict[int, str | int] = {
                wire.ERROR_NAME: error.name,
                wire.REPLY_SERIAL: call.serial,
                wire.DESTINATION: call.sender,
            }
            serial = self._bus.next_serial()
            self._bus.writer.write(wire.frame(wire.ERROR, serial, fields, clean(str(error))))

    def signal(self, path: str, interface: str, member: str, signature: str, *body: Any) -> None:
        self.send(Message.new_signal(path, interface, member, signature, list(body)))

    def send(self, message: Message) -> None:
        if not self.closed.is_set():
            self._bus.write(message)

    def _receive(self, message: Received) -> None:
        if message.kind == wire.CALL:
            if message.body is None:
                self.error(message, refusal("LimitsExceeded", _TOO_LARGE))
            else:
                self.on_call(message)
        elif message.kind == wire.SIGNAL:
            # Anyone can address a signal to us; only broadcasts went through our match rules.
            if not message.destination and message.body is not None:
                body = decode(message)
                self.on_signal(Signal(message.path, message.interface, message.member, body))
        elif question := self._questions.get(message.reply_serial):
            # Buses refuse replies that nobody asked for, unless their policy is loosened.
            forged = question.destination == BUS[0] and message.sender != BUS[0]
            if not (forged or question.answer.done()):
                question.answer.set_result(self._answer_in(message))

    def _answer_in(self, reply: Received) -> list[Any] | BusError:
        if reply.body is None:
            return refusal("LimitsExceeded", f"a reply of {reply.size_bytes} bytes is too large")
        try:
            body = decode(reply)
        except wire.Malformed as error:
            return refusal("InconsistentMessage", str(error))
        if reply.kind == wire.ERROR:
            return BusError(reply.error_name, clean(str(body[0])) if body else "")
        if reply.signature != "h":
            return body
        if not self._bus.descriptors:
            return refusal("LimitsExceeded", "a descriptor did not arrive: too many files are open")
        return [self._bus.descriptors.pop()]

    def _closed(self) -> None:
        self.closed.set()
        self.on_close()
        for question in self._questions.values():
            if not question.answer.done():
                question.answer.set_result(_gone())


def _gone() -> BusError:
    return refusal("Disconnected", "the bus has gone away")
