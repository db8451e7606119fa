"""`backlightctl`'s connection to the daemon."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

from backlightd.ctl.output import Failure, UsageError
from backlightd.dbus import names
from backlightd.dbus.transport.connection import BusError, Connection
from backlightd.linux import init_system

Properties = dict[str, Any]

HEAT_CODES = ("heat", "heat-sensor")  # of `LimitCode`

_MANAGER = (names.BUS_NAME, names.ROOT_PATH, names.OBJECT_MANAGER)

_ABSENT = ("ServiceUnknown", "NameHasNoOwner")
_NOT_SPAWNED = ".Error.Spawn."  # without systemd, the bus cannot start the service
_HOW_TO_START = (
    "Start it with {}, or try it without hardware:"
    " `backlightd --simulate lp8556 --bus session` and `backlightctl --bus session`"
)


def unwrap(variants: dict[str, Any]) -> Properties:
    return {name: variant.value for name, variant in variants.items()}


def device_properties(variants: dict[str, Any]) -> Properties:
    """As `unwrap`, with each of the `Problems` as an object. An old daemon has none."""
    properties = unwrap(variants)
    if "Problems" in properties:
        properties["Problems"] = [
            {"Code": code, "Text": text, "Remedy": remedy}
            for code, text, remedy in properties["Problems"]
        ]
    return properties


def buses_to_try(bus: str | None) -> list[str]:
    try:
        return names.bus_addresses(bus)
    except ValueError as error:
        raise UsageError(str(error)) from None


async def _objects(connection: Connection) -> dict[str, Any]:
    """Starts the daemon if need be. Raises BusError, or Failure with its unit's reason."""

    async def ask(autostart: bool) -> dict[str, Any]:
        (objects,) = await connection.call(_MANAGER, "GetManagedObjects", autostart=autostart)
        return dict(objects)

    try:
        return await ask(autostart=False)
    except BusError as error:
        if not error.name.endswith(_ABSENT):
            raise
    from backlightd.ctl.activation import activate

    return await activate(connection, lambda: ask(autostart=True))


class Client:
    def __init__(
        self, connection: Connection, objects: dict[str, Any], wanted: Sequence[str]
    ) -> None:
        self.connection = connection
        found = (device_properties(interfaces[names.DEVICE]) for interfaces in objects.values())
        self.devices = {properties["Name"]: properties for properties in found}
        for name in wanted:
            if name not in self.devices:
                raise UsageError(f"there is no device {name!r}. Allowed: {', '.join(self.devices)}")
        self.devices = {name: self.devices[name] for name in wanted or self.devices}

    @classmethod
    async def open(cls, bus: str | None, devices: Sequence[str]) -> "Client":
        problems = []
        for address in buses_to_try(bus):
            try:
                connection = await Connection.open(address)
                objects = await _objects(connection)
            except BusError as error:
                absent = error.name.endswith(_ABSENT) or _NOT_SPAWNED in error.name
                problem = f"the daemon is not running on {address}" if absent else str(error)
                start = init_system.find().command("start")
                problems.append(f"{problem}. {_HOW_TO_START.format(start)}")
            except Failure as failure:
                problems.append(str(failure))
            else:
                return cls(connection, objects, devices)
        raise Failure(problems[0])

    @property
    def device(self) -> Properties:
        """The one device that a command acts on."""
        if len(self.devices) != 1:
            raise UsageError(f"choose a device with --device. Allowed: {', '.join(self.devices)}")
        return next(iter(self.devices.values()))

    async def each(self, several: bool, action: Callable[[Properties], Awaitable[None]]) -> None:
        """Act on the one device, or on `several` at once. One's failure stops no other."""
        if not several:
            await action(self.device)
            return
        results = await asyncio.gather(*map(action, self.devices.values()), return_exceptions=True)
        problems = []
        for name, result in zip(self.devices, results, strict=True):
            if isinstance(result, Failure):
                text = str(result)
                problems.append(text if text.startswith(name) else f"{name}: {text}")
            elif result:
                raise result
        if problems:
            if all(isinstance(result, UsageError) for result in results if result):
                raise UsageError("\n".join(problems))
            raise Failure("\n".join(problems))

    async def call(
        self,
        member: str,
        signature: str = "",
        *body: Any,
        interface: str = names.DEVICE,
        on: str = "",
    ) -> list[Any]:
        name = on or self.device["Name"]
        path = names.ROOT_PATH if interface == names.MANAGER else names.device_path(name)
        try:
            return await self.connection.call(
                (names.BUS_NAME, path, interface), member, signature, *body
            )
        except BusError as error:
            if error.name.endswith("UnknownInterface") and interface == names.SIMULATOR:
                raise Failure(f"{name} is a real chip: `sim` needs a simulated one") from None
            if error.name.endswith("InvalidArgs"):
                raise UsageError(str(error)) from None
            raise Failure(str(error)) from None

    async def refresh(self, name: str) -> Properties:
        (values,) = await self.call(
            "GetAll", "s", names.DEVICE, interface=names.PROPERTIES, on=name
        )
        return device_properties(values)
