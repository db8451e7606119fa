"""`hold` and `keep-awake`: a hold that lasts for as long as a command runs."""

import asyncio
import contextlib
import os
import re
import signal
import sys
from argparse import Namespace

from backlightd.ctl.client import Client, Properties
from backlightd.ctl.output import Failure, UsageError
from backlightd.dbus import names
from backlightd.dbus.transport.connection import BUS, Signal

_RULE = f"type='signal',sender='{BUS[0]}',member='NameOwnerChanged',arg0='{names.BUS_NAME}'"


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

    restarts: asyncio.Queue[Signal] = asyncio.Queue()

    async def take_after_each_restart() -> None:
        while True:
            if (await restarts.get()).body[2]:
                try:
                    await client.each(arguments.several, take)
                except Failure as failure:
                    print(f"backlightctl: the hold has ended: {failure}", file=sys.stderr)

    client.connection.on_signal = restarts.put_nowait
    await client.connection.call(BUS, "AddMatch", "s", _RULE)
    await client.each(arguments.several, take)
    keeper = asyncio.create_task(take_after_each_restart())
    try:
        return await _run(arguments.program)
    finally:
        keeper.cancel()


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
