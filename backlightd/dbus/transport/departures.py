"""Tells when a caller has left the bus, however it went. It listens only while someone asks."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

from backlightd.dbus.names import BUS

_RULE = f"type='signal',sender='{BUS[0]}',member='NameOwnerChanged',arg2=''"

# Calls a method of the bus itself with one string. Gives the reply, or None after an error.
AskBus = Callable[[str, str], Coroutine[Any, Any, list[Any] | None]]


class Departures:
    def __init__(self, ask_bus: AskBus, closed: asyncio.Event) -> None:
        self._ask_bus, self._closed = ask_bus, closed
        self._watched: dict[str, set[Callable[[str], None]]] = {}
        self._tasks: set[asyncio.Task[object]] = set()

    def watch(self, name: str, callback: Callable[[str], None]) -> None:
        if self._closed.is_set():
            callback(name)
            return
        if not self._watched:
            self._spawn(self._ask_bus("AddMatch", _RULE))
        if name not in self._watched:
            self._spawn(self._check(name))
        self._watched.setdefault(name, set()).add(callback)

    async def _check(self, name: str) -> None:
        """It may have left before the match was in place. The bus answers in order."""
        if await self._ask_bus("NameHasOwner", name) != [True]:
            self._left(name)

    def hear(self, signal: str, body: list[Any]) -> None:
        if signal == "NameOwnerChanged":
            self._left(body[0])

    def all_left(self) -> None:
        for name in [*self._watched]:
            self._left(name)

    def _left(self, name: str) -> None:
        if name not in self._watched:
            return
        for callback in self._watched.pop(name):
            callback(name)
        if not (self._watched or self._closed.is_set()):
            self._spawn(self._ask_bus("RemoveMatch", _RULE))

    def _spawn(self, work: Coroutine[Any, Any, object]) -> None:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)
