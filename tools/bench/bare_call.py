"""The yardstick for `backlightctl get`: one dbus-next call, and nothing else."""

import asyncio
import sys

from dbus_next import Message
from dbus_next.aio import MessageBus


async def main() -> None:
    bus = await MessageBus(sys.argv[1]).connect()
    name, path = "org.backlightd.Backlight1", "/org/backlightd/Backlight1/panel"
    body = [f"{name}.Device", "Brightness"]
    call = Message(name, path, "org.freedesktop.DBus.Properties", "Get", signature="ss", body=body)
    print((await bus.call(call)).body[0].value)


asyncio.run(main())
