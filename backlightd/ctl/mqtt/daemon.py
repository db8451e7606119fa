"""The bridge's side of D-Bus. No call starts a daemon that someone has stopped."""

import asyncio
import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from backlightd.ctl.client import Properties, device_properties
from backlightd.ctl.mqtt.log import say
from backlightd.dbus import names
from backlightd.dbus.transport.connection import BUS, BusError, Connection, refusal

_READ_INTERVAL_S = 0.2
_CHECK_INTERVAL_S = 30.0  # a daemon that hangs sends no signal
_RETRY_S = 2.0
_MATCHES = (
    f"type='signal',sender='{names.BUS_NAME}'",
    f"type='signal',sender='{BUS[0]}',member='NameOwnerChanged',arg0='{names.BUS_NAME}'",
)


class Sight(NamedTuple):
    device: Properties
    has_light_sensor: bool


class Daemon:
    def __init__(
        self,
        buses: Sequence[str],
        wanted: Sequence[str],
        on_change: Callable[[dict[str, Sight] | None], None],
    ) -> None:
        """`on_change` gets the wanted devices by name, or None while there is no daemon."""
        self._buses, self._wanted, self._on_change = buses, wanted, on_change
        self._connection: Connection | None = None
        self._stale = asyncio.Event()
        self._news = ""

    def read_again(self) -> None:
        self._stale.set()

    async def call(self, name: str, member: str, signature: str = "", *body: Any) -> list[Any]:
        return await self._call(names.device_path(name), names.DEVICE, member, signature, *body)

    async def properties(self, name: str) -> Properties:
        path = names.device_path(name)
        (values,) = await self._call(path, names.PROPERTIES, "GetAll", "s", names.DEVICE)
        return device_properties(values)

    async def run(self) -> None:
        while True:
            errors = []
            for address in self._buses:
                try:
                    await self._follow(address)
                except BusError as error:
                    errors.append(error)
                self._on_change(None)
            absent = errors[0].name.endswith(("ServiceUnknown", "NameHasNoOwner"))
            self._tell(f"waiting for the daemon: {'it is not running' if absent else errors[0]}")
            await asyncio.sleep(_RETRY_S)

    async def _follow(self, address: str) -> None:
        """Until a BusError. A signal only prompts a reading, so none can overtake a reply."""
        self._connection = connection = await Connection.open(address)
        try:
            connection.on_signal = lambda signal: self.read_again()
            connection.on_close = self.read_again
            for rule in _MATCHES:
                await connection.call(BUS, "AddMatch", "s", rule)
            while True:
                self._stale.clear()
                self._on_change(await self._look())
                await asyncio.sleep(_READ_INTERVAL_S)
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_CHECK_INTERVAL_S):
                        await self._stale.wait()
        finally:
            self._connection = None
            connection.close()

    async def _look(self) -> dict[str, Sight]:
        (objects,) = await self._call(names.ROOT_PATH, names.OBJECT_MANAGER, "GetManagedObjects")
        devices = [device_properties(interfaces[names.DEVICE]) for interfaces in objects.values()]
        if any("ActualPercent" not in device or "Profiles" not in device for device in devices):
            raise refusal("NotSupported", "the one that runs is too old. Restart it")
        sights = {
            device["Name"]: Sight(device, await self._has_light_sensor(device))
            for device in devices
            if not self._wanted or device["Name"] in self._wanted
        }
        missing = "".join(f"; it has no device {n!r}" for n in self._wanted if n not in sights)
        self._tell(f"following the daemon{missing}")
        return sights

    async def _has_light_sensor(self, device: Properties) -> bool:
        if device["Automatic"] or not math.isnan(device["Lux"]):
            return True
        try:
            await self.call(device["Name"], "GetCurve")
        except BusError as error:
            if error.name.endswith("NoReply"):
                raise
            return False
        return True

    async def _call(self, path: str, interface: str, member: str, *rest: Any) -> list[Any]:
        if self._connection is None:
            raise refusal("Disconnected", "the daemon is not running")
        target = names.BUS_NAME, path, interface
        return await self._connection.call(target, member, *rest, autostart=False)

    def _tell(self, news: str) -> None:
        if news != self._news:
            self._news = news
            say(news)
