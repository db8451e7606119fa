"""`profile`: list the profiles, or choose one by hand."""

from argparse import Namespace
from functools import partial

from backlightd.ctl.client import Client, Properties
from backlightd.ctl.output import print_json


async def profile(client: Client, arguments: Namespace) -> None:
    await client.each(arguments.several, partial(_act, client, arguments))


async def _act(client: Client, arguments: Namespace, device: Properties) -> None:
    name, choosing = device["Name"], arguments.name is not None or arguments.auto
    if choosing:
        await client.call("SetProfile", "s", arguments.name or "", on=name)
        device = await client.refresh(name)
    # An upgrade leaves the old daemon running for a moment.
    in_force, names = device.get("Profile", "default"), device.get("Profiles", ["default"])
    if arguments.json:
        print_json({"Name": name, "Profile": in_force, "Profiles": names})
    elif not choosing:
        label = f"{name}: " if arguments.several else ""
        for each in names:
            print(f"{label}{'*' if each == in_force else ' '} {each}")
