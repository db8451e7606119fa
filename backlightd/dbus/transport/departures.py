"""Tells when a caller has left the bus, however it went. It listens only while someone asks."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

from backlightd.dbus.names import BUS

_RULE = f"type='signal',sender='{BUS[0]}',member='NameOwnerChanged',arg2=''"
_ASK_AGAIN_S = 1.0

# Calls a method of the bus itself with one string. Gives the reply, or None after an error.
AskBus = Callable[[str, str], Coroutine[Any, Any, list[Any] | None]]


class Departures:
    def __init__(self, ask_bus: AskBus, closed: asyncio.Event) -> None:
        self._ask_bus, self._closed = ask_bus, closed
        self.on_left: Callable[[str], None] = lambda name: None
        self._watched: set[str] = set()
        self._tasks: set[asyncio.Task[object]] = set()

    def watch(self, name: str) -> None:
        if name in self._watched or self._closed.is_set():
            return
        if not self._watched:
            self._spawn(self._ask_bus("AddMatch", _RULE))
        self._watched.add(name)
        self._spawn(self._check(name))

    async def _check(self, name: str) -> None:
        """It may have left before the match was in place. The bus answers in order."""
        while (answer := await self._ask_bus("NameHasOwner", name)) is None:
            if self._closed.is_set():
                return
            await asyncio.sleep(_ASK_AGAIN_S)
        if answer != [True]:
            self._left(name)

    def hear(self, signal: str, body: list[Any]) -> None:
        if signal == "NameOwnerChanged":
            self._left(body[0])

    def _left(self, name: str) -> None:
        if name not in self._watched:
            return
        self._watched.remove(name)
        self.on_left(name)
        if not (self._watched or self._closed.is_set()):
            self._spawn(self._ask_bus("RemoveMatch", _RULE))

    def _spawn(self, work: Coroutine[Any, Any, object]) -> None:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)
