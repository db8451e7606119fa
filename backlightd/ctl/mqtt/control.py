"""Carries out one device's commands, in order and at a bounded pace."""

import asyncio
from typing import Any

from backlightd.ctl.mqtt.commands import Command, enqueue
from backlightd.ctl.mqtt.daemon import Daemon
from backlightd.ctl.mqtt.log import complain
from backlightd.ctl.mqtt.state import Echo, percent_of
from backlightd.dbus.transport.connection import BusError

_PAUSE_S = 0.1
_REMEMBERED = (".Offline", ".LockedOut", ".Busy")  # the daemon applies these when it can
_RELOADING = (".Stopped", ".UnknownObject")
_RELOAD_TRIES = 20


class Control:
    def __init__(self, name: str, daemon: Daemon) -> None:
        self._name, self._daemon = name, daemon
        self.echo = Echo()
        self.echo_is_due = False
        self._queue: list[Command] = []
        self._task: asyncio.Task[None] | None = None

    def submit(self, command: Command) -> None:
        enqueue(self._queue, command)
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._work())

    def drop_commands(self) -> None:
        self._queue.clear()

    async def _work(self) -> None:
        while self._queue:
            try:
                await self._carry_out(self._queue.pop(0))
            except BusError as error:
                complain(error.name, f"{self._name}: a command failed: {error}")
            self._daemon.read_again()  # another brightness may have given the same level
            await asyncio.sleep(_PAUSE_S)

    async def _carry_out(self, command: Command) -> None:
        kind, value, fade_ms = command
        if kind == "level":
            # The level first, so that a dark panel never shows its old one.
            await self._set_level(int(value), fade_ms)
            await self._switch_on(fade_ms or 0)
        elif kind == "power" and value:
            await self._switch_on(fade_ms or 0)
        elif kind == "power":
            await self._request("FadePower", "bu", False, fade_ms or 0)
        elif kind == "automatic":
            await self._request("SetAutomatic", "b", value)
        elif kind == "profile":
            await self._request("SetProfile", "s", value)
        else:
            await self._request("Wake", "u", 0)

    async def _set_level(self, brightness: int, fade_ms: int | None) -> None:
        self.echo_is_due = True
        try:
            duration_ms = -1 if fade_ms is None else fade_ms
            await self._request("FadeToPercent", "di", percent_of(brightness), duration_ms)
            self.echo.note(brightness, await self._daemon.properties(self._name))
        finally:
            self.echo_is_due = False

    async def _switch_on(self, fade_ms: int) -> None:
        """`Wake` lifts the schedule's ceilings too, so it is only for what nothing else ends."""
        await self._request("FadePower", "bu", True, fade_ms)
        device = await self._daemon.properties(self._name)
        # Only the words tell the schedule's "off" from its ceiling over a fade that has just begun.
        scheduled_off = device["LimitCode"] == "schedule" and device["LimitedBy"].startswith("off")
        if scheduled_off or not device["Brightness"]:
            await self._request("Wake", "u", 0)

    async def _request(self, member: str, signature: str, *body: Any) -> None:
        for tries_left in reversed(range(_RELOAD_TRIES)):
            try:
                await self._daemon.call(self._name, member, signature, *body)
                return
            except BusError as error:
                if error.name.endswith(_REMEMBERED):
                    return
                if not (tries_left and error.name.endswith(_RELOADING)):
                    raise
            await asyncio.sleep(_PAUSE_S)
