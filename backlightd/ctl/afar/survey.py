"""Each device's properties and health, from a daemon that is running. Watching starts none."""

from argparse import Namespace

from backlightd.ctl.client import Client, Properties, buses_to_try, unwrap
from backlightd.ctl.output import Failure
from backlightd.dbus import names
from backlightd.dbus.transport.connection import BusError, Connection
from backlightd.linux import init_system

_MANAGER = (names.BUS_NAME, names.ROOT_PATH, names.OBJECT_MANAGER)


class Unknown(Failure):
    """The daemon does not tell. The status is the one that monitoring plug-ins have for this."""

    status = 3


async def connect(arguments: Namespace) -> Client:
    problems = []
    for address in buses_to_try(arguments.bus):
        try:
            connection = await Connection.open(address)
            (objects,) = await connection.call(_MANAGER, "GetManagedObjects", autostart=False)
        except BusError as error:
            absent = error.name.endswith(("ServiceUnknown", "NameHasNoOwner"))
            problems.append(f"it is not running on {address}" if absent else str(error))
        else:
            return Client(connection, objects, arguments.devices)
    init = init_system.find()
    log = "`systemctl status backlightd`" if init.systemd else init.log
    raise Unknown(f"the daemon is down: {problems[0]}. See {log}")


async def health_of(client: Client, name: str) -> Properties:
    target = names.BUS_NAME, names.device_path(name), names.DEVICE
    try:
        (variants,) = await client.connection.call(target, "GetHealth", autostart=False)
    except BusError as error:
        if error.name.endswith("UnknownMethod"):
            why = "the running daemon is older than this command"
            raise Unknown(f"{why}. Run {init_system.find().command('restart')}") from None
        raise Unknown(str(error)) from None
    health = unwrap(variants)
    return health | {"FaultLog": [unwrap(entry) for entry in health["FaultLog"]]}
