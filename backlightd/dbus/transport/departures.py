"""Tells when a caller has left the bus, however it went. It listens only while someone asks."""

import asyncio
import contextlib
from collections.abc import Callable, Coroutine
from typing import Any

from backlightd.dbus.transport.connection import BUS, BusError, Connection, Signal

_RULE = f"type='signal',sender='{BUS[0]}',member='NameOwnerChanged',arg2=''"


class Departures:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._watched: dict[str, set[Callable[[str], None]]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        connection.on_signal, connection.on_close = self._signal, self._all_left

    def watch(self, name: str, callback: Callable[[str], None]) -> None:
        if self._connection.closed.is_set():
            callback(name)
            return
        if not self._watched:
            self._spawn(self._ask("AddMatch"))
        if name not in self._watched:
            self._spawn(self._check(name))
        self._watched.setdefault(name, set()).add(callback)

    async def _ask(self, member: str) -> None:
        with contextlib.suppress(BusError):
            await self._connection.call(BUS, member, "s", _RULE)

    async def _check(self, name: str) -> None:
        """It may have left before the match was in place. The bus answers in order."""
        with contextlib.suppress(BusError):
            if (await self._connection.call(BUS, "NameHasOwner", "s", name))[0]:
                return
        self._left(name)

    def _signal(self, signal: Signal) -> None:
        if signal.member == "NameOwnerChanged":
            self._left(signal.body[0])

    def _all_left(self) -> None:
        for name in [*self._watched]:
            self._left(name)

    def _left(self, name: str) -> None:
        if name not in self._watched:
            return
        for callback in self._watched.pop(name):
            callback(name)
        if not (self._watched or self._connection.closed.is_set()):
            self._spawn(self._ask("RemoveMatch"))

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)
