"""The daemon's presence on the bus: it owns the name, and comes back when the bus does."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence

from backlightd import __version__
from backlightd.core.light import Light
from backlightd.dbus import names
from backlightd.dbus.access import Groups
from backlightd.dbus.device import DEVICE
from backlightd.dbus.gate import Gate
from backlightd.dbus.holders import Holders, end_holds
from backlightd.dbus.objects import (
    OBJECT_MANAGER,
    Call,
    Interface,
    Method,
    Objects,
    Property,
)
from backlightd.dbus.publisher import Publisher
from backlightd.dbus.simulator import SIMULATOR, Simulated
from backlightd.dbus.transport.connection import BUS, BusError, Connection, refusal
from backlightd.dbus.transport.wire import Received

FIRST_RETRY_S = 0.1
LONGEST_RETRY_S = 2.0
_ALLOW_REPLACEMENT, _REPLACE_EXISTING, _DO_NOT_QUEUE = 1, 2, 4
_PRIMARY_OWNER = 1

# Given a callback, which hears "" or what was wrong with the configuration.
Reload = Callable[[Callable[[str], None]], None]

log = logging.getLogger(__name__)


class NameTaken(Exception):
    def __init__(self) -> None:
        super().__init__(
            f"another backlightd owns {names.BUS_NAME} on this bus. Stop that one first"
        )


class Service:
    def __init__(
        self,
        addresses: Sequence[str],
        lights: Mapping[str, Light],
        simulator_of: Callable[[str], Simulated | None],
        reload: Reload,
    ) -> None:
        """The first of `addresses` that works is used. `lights` is the daemon's live mapping."""
        self._addresses, self._lights, self._simulator_of = addresses, lights, simulator_of
        self._reload = reload
        self._objects = Objects()
        self._objects.export(names.ROOT_PATH, (OBJECT_MANAGER, self._objects), (MANAGER, self))
        self._exported: dict[str, Light] = {}
        self._publishers: dict[str, Publisher] = {}
        self._connection: Connection | None = None
        self._groups: Groups | None = None
        self._holders: Holders | None = None
        self._complained = self._stalled = False
        self.address = ""
        self.devices_changed()

    async def connect(self) -> None:
        """One attempt. A bus that is not there is logged; only NameTaken is raised."""
        problems = []
        for address in self._addresses:
            try:
                await self._connect_to(address)
            except BusError as error:
                problems.append(str(error))
            else:
                if self._complained:
                    log.warning("on the bus again")
                self._complained, self.address = False, address
                return
        self._complain(". ".join(problems))
        end_holds(self._lights)

    async def keep_connected(self, meanwhile: Callable[[str], Awaitable[None]]) -> None:
        """For ever. `meanwhile(address)` runs for as long as each bus lasts."""
        beside: asyncio.Future[None] | None = None
        try:
            async for connection in self._connections():
                if beside is None or beside.done():  # it outlasts a connection that we gave up
                    beside = asyncio.ensure_future(meanwhile(self.address))
                await connection.closed.wait()
                if not connection.abandoned:
                    await asyncio.wait([beside], timeout=LONGEST_RETRY_S)
        finally:
            if beside:
                beside.cancel()

    async def _connections(self) -> AsyncIterator[Connection]:
        retry_s = FIRST_RETRY_S
        while True:
            if self._connection:
                yield self._connection
                stalled = self._stalled = self._connection.abandoned
                self.close()
                self._complain("the bus stopped listening" if stalled else "the bus has gone away")
                retry_s = FIRST_RETRY_S
            await asyncio.sleep(retry_s)
            retry_s = min(LONGEST_RETRY_S, retry_s * 2)
            try:
                await self.connect()
            except NameTaken as error:  # we have the chip, so the light still depends on us
                self._complain(str(error))
                end_holds(self._lights)

    def close(self) -> None:
        while self._publishers:
            self._publishers.popitem()[1].close()
        if self._connection:
            self._connection.close()
        if self._groups:
            self._groups.close()
        self._connection, self._holders, self.address = None, None, ""

    def devices_changed(self) -> None:
        for name, light in list(self._exported.items()):
            if self._lights.get(name) is not light:
                del self._exported[name]
                if publisher := self._publishers.pop(name, None):
                    publisher.close()
                path = names.device_path(name)
                self._announce("InterfacesRemoved", "oas", path, self._objects.unexport(path))
        for name, light in self._lights.items():
            if name not in self._exported:
                self._exported[name] = light
                path, chip = names.device_path(name), self._simulator_of(name)
                self._objects.export(path, (DEVICE, light), *([(SIMULATOR, chip)] if chip else []))
                self._announce("InterfacesAdded", "oa{sa{sv}}", path, self._objects.describe(path))
            if self._connection and name not in self._publishers:
                self._publishers[name] = Publisher(self._connection, light)
        if self._holders:
            self._holders.follow_lights()

    def _announce(self, member: str, signature: str, *body: object) -> None:
        if self._connection:
            self._connection.signal(names.ROOT_PATH, names.OBJECT_MANAGER, member, signature, *body)

    async def _connect_to(self, address: str) -> None:
        connection = await Connection.open(address)
        groups = self._groups = Groups(address)
        gate = Gate(connection, groups)

        def on_call(message: Received) -> None:
            try:
                gate.admit(self._objects.find(connection, message))
            except BusError as error:
                connection.error(message, error)

        connection.on_call = on_call
        # A bus that has stopped reading does not see us hang up, and keeps our name there.
        flags = _DO_NOT_QUEUE | _ALLOW_REPLACEMENT | _REPLACE_EXISTING * self._stalled
        try:
            (bus_id,) = await connection.call(BUS, "GetId")
            reply = await connection.call(BUS, "RequestName", "su", names.BUS_NAME, flags)
            if reply[0] != _PRIMARY_OWNER:
                raise NameTaken
        except BaseException as error:
            connection.close()
            if isinstance(error, BusError) and error.name.endswith("AccessDenied"):
                raise BusError(
                    error.name,
                    f"the bus at {address} does not let this user own {names.BUS_NAME}:"
                    " install the bus policy (`make install`), or use --bus session",
                ) from None
            raise
        connection.abandon_if_stalled()
        self._connection, self._holders = connection, Holders(self._lights, connection, bus_id)
        self.devices_changed()

    def _complain(self, problem: str) -> None:
        if not self._complained:
            log.error("no D-Bus: %s. The light is still driven; trying again", problem)
        self._complained = True

    def _list_devices(self, call: Call) -> None:
        call.reply([[name, names.device_path(name)] for name in self._exported])

    def _run_reload(self, call: Call) -> None:
        self._reload(
            lambda problem: call.finish(refusal("InvalidArgs", problem) if problem else None)
        )


MANAGER = Interface(
    names.MANAGER,
    methods={
        "ListDevices": Method(Service._list_devices, gives={"devices": "a(so)"}),
        "Reload": Method(Service._run_reload, changes=True),
    },
    properties={"Version": Property("s", lambda service: __version__)},
)
