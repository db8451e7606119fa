"""Holds off the system's sleep until the daemon is ready for it."""

import asyncio
import contextlib
import logging
import os
from collections.abc import Awaitable, Callable

from backlightd.dbus.connection import BUS, BusError, Connection, Message

LOGIND = ("org.freedesktop.login1", "/org/freedesktop/login1", "org.freedesktop.login1.Manager")

# This clock stops during sleep. If it runs this long, the word to wake up has been lost.
LONGEST_WAKEFUL_S = 120.0
_RETRY_S = 1.0

_RULES = (
    f"type='signal',sender='{LOGIND[0]}',interface='{LOGIND[2]}',member='PrepareForSleep'",
    f"type='signal',sender='{BUS[0]}',member='NameOwnerChanged',arg0='{LOGIND[0]}'",
)

log = logging.getLogger(__name__)


class SleepWatcher:
    def __init__(self, set_asleep: Callable[[bool], Awaitable[None]]) -> None:
        self._set_asleep = set_asleep
        self._asleep = False
        self._inhibitor: int | None = None

    async def watch(self, address: str) -> None:
        """Until that bus goes away. It has a connection of its own, as it receives descriptors."""
        with contextlib.suppress(BusError):
            connection = await Connection.open(address, descriptors=True)
            try:
                await self._follow(connection)
            finally:
                self._release()
                connection.close()
        await self._change(False)

    async def _follow(self, connection: Connection) -> None:
        events: asyncio.Queue[bool | None] = asyncio.Queue()

        def on_signal(signal: Message) -> None:
            # Anyone can address a signal to us; only broadcasts went through our match rules.
            if signal.destination is None:
                events.put_nowait(signal.member == "PrepareForSleep" and signal.body == [True])

        connection.on_signal, connection.on_close = on_signal, lambda: events.put_nowait(None)
        for rule in _RULES:
            await connection.call(BUS, "AddMatch", "s", rule)
        sleeping: bool | None = False
        while sleeping is not None:
            await self._change(sleeping)
            if sleeping:
                self._release()
                patience_s: float | None = LONGEST_WAKEFUL_S
            else:
                patience_s = None if await self._inhibit(connection) else _RETRY_S
            try:
                async with asyncio.timeout(patience_s):
                    sleeping = await events.get()
            except TimeoutError:
                sleeping = False

    async def _change(self, asleep: bool) -> None:
        if asleep != self._asleep:
            self._asleep = asleep
            await self._set_asleep(asleep)

    async def _inhibit(self, connection: Connection) -> bool:
        """False if logind did not answer, as when it waits for polkit on a slow boot."""
        why = "Put the backlight in standby"
        try:
            # Not started for our sake: if logind comes later, its name's arrival brings us back.
            (descriptor,) = await connection.call(
                LOGIND, "Inhibit", "ssss", "sleep", "backlightd", why, "delay", autostart=False
            )
        except BusError as error:
            if error.name.endswith("NoReply"):
                return False
            if not error.name.endswith(("ServiceUnknown", "NameHasNoOwner", "Disconnected")):
                log.warning("logind will not wait for the backlight before sleep: %s", error)
        else:
            self._release()
            self._inhibitor = descriptor
        return True

    def _release(self) -> None:
        descriptor, self._inhibitor = self._inhibitor, None
        if descriptor is not None:
            os.close(descriptor)
