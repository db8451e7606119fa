"""`hold` and `keep-awake`: a hold that lasts for as long as a command runs."""

import asyncio
import contextlib
import os
import re
import signal
import sys
from argparse import Namespace
from collections.abc import Awaitable, Callable

from backlightd.ctl.client import Client, Properties, buses_to_try
from backlightd.ctl.output import Failure, UsageError
from backlightd.dbus import names
from backlightd.dbus.transport.connection import BUS, BusError, Connection, Signal

_RULE = f"type='signal',sender='{BUS[0]}',member='NameOwnerChanged',arg0='{names.BUS_NAME}'"
_RETRY_S = 0.5


async def hold(client: Client, arguments: Namespace) -> int:
    """Returns the command's exit status."""
    percent = _percent(arguments.ceiling) if arguments.command == "hold" else None
    if not arguments.program:
        raise UsageError("name the command to run after --, such as `-- sleep 60`")
    reason = arguments.reason or os.path.basename(arguments.program[0])
    reason = reason.encode(errors="replace").decode()

    async def take(device: Properties) -> None:
        if percent is None:
            await client.call("KeepAwake", "s", reason, on=device["Name"])
        else:
            await client.call("Hold", "ds", percent, reason, on=device["Name"])

    events: asyncio.Queue[Signal | None] = asyncio.Queue()  # None: the bus has gone

    async def listen(connection: Connection) -> None:
        await connection.call(BUS, "AddMatch", "s", _RULE)
        connection.on_signal = events.put_nowait
        connection.on_close = lambda: events.put_nowait(None)
        client.connection = connection

    async def take_after_each_restart() -> None:
        ended = False
        while True:
            if (event := await events.get()) is None:
                _say("the hold has ended, as the bus has gone away. Waiting for it to return")
                ended = True
                await _find_daemon(arguments.bus, listen)
            elif not event.body[2]:
                continue
            try:
                await client.each(arguments.several, take)
            except Failure as failure:
                _say(f"the hold may have ended: {failure}")
            else:
                if ended:
                    _say("the hold is in force again")
                ended = False

    await listen(client.connection)
    await client.each(arguments.several, take)
    keeper = asyncio.create_task(take_after_each_restart())
    try:
        return await _run(arguments.program)
    finally:
        keeper.cancel()


async def _find_daemon(bus: str | None, listen: Callable[[Connection], Awaitable[None]]) -> None:
    """Wait until it is on a bus again. Unlike `Client.open`, this does not start it."""
    while True:
        await asyncio.sleep(_RETRY_S)
        for address in buses_to_try(bus):
            with contextlib.suppress(BusError), contextlib.ExitStack() as undo:
                connection = await Connection.open(address)
                undo.callback(connection.close)
                await connection.call(BUS, "GetNameOwner", "s", names.BUS_NAME)
                await listen(connection)
                undo.pop_all()
                return


def _say(text: str) -> None:
    print(f"backlightctl: {text}", file=sys.stderr)


def _percent(text: str) -> float:
    match = re.fullmatch(r"([0-9]{1,3}(\.[0-9]{1,9})?) ?%", text.strip())
    if not match or float(match[1]) > 100:
        raise UsageError(f"the ceiling cannot be {text!r}. Allowed: 0% to 100%")
    return float(match[1])


async def _run(program: list[str]) -> int:
    try:
        process = await asyncio.create_subprocess_exec(*program)
    except OSError as error:
        failure = Failure(f"cannot run {program[0]!r}: {error.strerror}. Check the command")
        failure.status = 127 if isinstance(error, FileNotFoundError) else 126
        raise failure from None

    def pass_on(number: int) -> None:
        with contextlib.suppress(ProcessLookupError):
            process.send_signal(number)

    loop = asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        # A terminal sends Ctrl-C to the command itself.
        if number == signal.SIGINT and os.isatty(0):
            loop.add_signal_handler(number, lambda: None)
        else:
            loop.add_signal_handler(number, pass_on, number)
    status = await process.wait()
    return status if status >= 0 else 128 - status
