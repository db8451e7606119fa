"""Holds off the system's sleep until the daemon is ready for it."""

import asyncio
import contextlib
import logging
import os
from collections.abc import Awaitable, Callable

from backlightd.dbus.transport.connection import BUS, BusError, Connection, Signal

LOGIND = ("org.freedesktop.login1", "/org/freedesktop/login1", "org.freedesktop.login1.Manager")

# This clock stops during sleep. If it runs this long, the word to wake up has been lost.
LONGEST_WAKEFUL_S = 120.0
_FIRST_RETRY_S, _LAST_RETRY_S = 1.0, 60.0
_ABSENT = ("ServiceUnknown", "NameHasNoOwner", "Disconnected")

_RULES = (
    f"type='signal',sender='{LOGIND[0]}',interface='{LOGIND[2]}',member='PrepareForSleep'",
    f"type='signal',sender='{BUS[0]}',member='NameOwnerChanged',arg0='{LOGIND[0]}'",
)

log = logging.getLogger(__name__)


async def take_inhibitor(connection: Connection) -> int:
    """The descriptor that delays sleep until it is closed. Raises BusError."""
    why = "Put the backlight in standby"
    # Not started for our sake: if logind comes later, its name's arrival brings us back.
    (descriptor,) = await connection.call(
        LOGIND, "Inhibit", "ssss", "sleep", "backlightd", why, "delay", autostart=False
    )
    return int(descriptor)


def _discard(attempt: asyncio.Task[int]) -> None:
    """An inhibitor that came too late would delay every sleep to come."""
    if not attempt.cancelled() and not attempt.exception():
        os.close(attempt.result())


class SleepWatcher:
    def __init__(
        self,
        set_asleep: Callable[[bool], Awaitable[None]],
        ask_root: Callable[[], int] | None = None,
    ) -> None:
        """`ask_root` gets the inhibitor where logind refuses us, or raises OSError. It may block."""
        self._set_asleep, self._ask_root = set_asleep, ask_root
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

        def on_signal(signal: Signal) -> None:
            events.put_nowait(signal.member == "PrepareForSleep" and signal.body == [True])

        connection.on_signal, connection.on_close = on_signal, lambda: events.put_nowait(None)
        for rule in _RULES:
            await connection.call(BUS, "AddMatch", "s", rule)
        sleeping: bool | None = False
        while sleeping is not None:
            await self._change(sleeping)
            if sleeping:
                self._release()
            # Beside the wait, so that a slow answer cannot hold up the standby.
            asking = None if sleeping else asyncio.create_task(self._insist(connection))
            try:
                async with asyncio.timeout(LONGEST_WAKEFUL_S if sleeping else None):
                    sleeping = await events.get()
            except TimeoutError:
                sleeping = False
            finally:
                if asking:
                    asking.cancel()

    async def _change(self, asleep: bool) -> None:
        if asleep != self._asleep:
            self._asleep = asleep
            await self._set_asleep(asleep)

    async def _insist(self, connection: Connection) -> None:
        """Until we hold an inhibitor, or logind has gone."""
        pause_s, said = _FIRST_RETRY_S, ""
        while True:
            attempt = asyncio.create_task(self._inhibit(connection))
            try:
                descriptor = await asyncio.shield(attempt)
            except asyncio.CancelledError:
                attempt.add_done_callback(_discard)
                raise
            except (BusError, OSError) as error:
                name = error.name if isinstance(error, BusError) else ""
                if name.endswith(_ABSENT):
                    return
                # logind is silent while it waits for polkit on a slow boot.
                if not name.endswith("NoReply") and str(error) != said:
                    said = str(error)
                    log.warning("logind will not wait for the backlight before sleep: %s", said)
            else:
                self._release()
                self._inhibitor = descriptor
                return
            await asyncio.sleep(pause_s)
            pause_s = min(2 * pause_s, _LAST_RETRY_S)

    async def _inhibit(self, connection: Connection) -> int:
        try:
            return await take_inhibitor(connection)
        except BusError as error:
            # Without a working polkit, logind obeys only root.
            if self._ask_root is None or error.name.endswith(_ABSENT):
                raise
        return await asyncio.to_thread(self._ask_root)

    def _release(self) -> None:
        descriptor, self._inhibitor = self._inhibitor, None
        if descriptor is not None:
            os.close(descriptor)
