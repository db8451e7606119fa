"""`wake`: light a panel that is idle, off by the schedule, or switched off."""

from argparse import Namespace

from backlightd.ctl.client import Client, Properties
from backlightd.ctl.daily.levels import parse_duration_ms, report


async def wake(client: Client, arguments: Namespace) -> None:
    duration_ms = parse_duration_ms(arguments.duration or "0", "--for")

    async def act(device: Properties) -> None:
        await client.call("Wake", "u", duration_ms, on=device["Name"])

    await client.each(arguments.several, act)
    await report(client, arguments)
