"""`get`, `set`, `on`, `off`, `toggle` and `reload`: the commands that scripts and hotkeys run."""

import re
import sys
from argparse import Namespace

from backlightd.ctl.client import Client, Properties
from backlightd.ctl.output import UsageError, print_json, print_table
from backlightd.dbus import names

_LEVEL_KEYS = ("Name", "Brightness", "Percent", "ActualBrightness", "MaxBrightness", "Powered")
_UNITS_MS = {"ms": 1, "s": 1000, "m": 60_000, "min": 60_000}
_LARGEST = 0xFFFFFFFF


async def get(client: Client, arguments: Namespace) -> None:
    def number(device: Properties) -> int:
        if arguments.percent:
            return round(float(device["Percent"]))
        return int(device["ActualBrightness" if arguments.actual else "Brightness"])

    devices = [*client.devices.values()] if arguments.several else [client.device]
    if arguments.json:
        _print_levels(devices, arguments)
    elif arguments.several:
        print_table([(device["Name"], number(device)) for device in devices])
    else:
        print(number(client.device))


def parse_duration_ms(text: str, flag: str = "--fade") -> int:
    match = re.fullmatch(r"([0-9]{0,9}\.?[0-9]{1,9}) ?(ms|s|min|m)|0", text.strip().lower())
    if not match:
        raise UsageError(f"{flag} cannot be {text!r}. Give a time with its unit: 500ms, 2s or 1min")
    return min(_LARGEST, round(float(match[1]) * _UNITS_MS[match[2]])) if match[1] else 0


def parse_level(text: str) -> tuple[int, float, bool]:
    """The direction (0 for an absolute value), the amount, and whether that is in percent."""
    match = re.fullmatch(
        r"([+-]?)([0-9]{1,10}|[0-9]{0,9}\.[0-9]+(?= ?%)) ?(%?)([+-]?)", text.strip()
    )
    if not match or (match[1] and match[4]):
        raise UsageError(f"the level cannot be {text!r}. Allowed: 40%, +10%, 10%-, 128, +5 or 5-")
    amount, percent = float(match[2]), bool(match[3])
    if percent and amount > 100:
        raise UsageError(f"the level cannot be {text!r}. Allowed: 0% to 100%")
    return {"": 0, "+": 1, "-": -1}[match[1] or match[4]], amount, percent


async def set_level(client: Client, arguments: Namespace) -> None:
    direction, amount, percent = parse_level(arguments.level)
    fade_ms = None if arguments.fade is None else parse_duration_ms(arguments.fade)

    async def change(device: Properties) -> None:
        name = device["Name"]
        duration_ms = -1 if fade_ms is None else min(fade_ms, _LARGEST >> 1)
        if direction:  # in the daemon, so that presses of a held key cannot overtake each other
            unit = "percent" if percent else "levels"
            await client.call("Move", "dsi", direction * amount, unit, duration_ms, on=name)
        elif percent and fade_ms is None:  # only the daemon knows the device's curve
            await client.call("SetPercent", "d", amount, on=name)
        elif percent:
            await client.call("FadeToPercent", "di", amount, duration_ms, on=name)
        elif fade_ms is None:
            await client.call("SetBrightness", "u", min(_LARGEST, int(amount)), on=name)
        else:
            await client.call("FadeTo", "uu", min(_LARGEST, int(amount)), fade_ms, on=name)

    await client.each(arguments.several, change)
    await report(client, arguments)


async def power(client: Client, arguments: Namespace) -> None:
    on, fade_ms = arguments.command == "on", parse_duration_ms(arguments.fade or "0")
    toggle, together = arguments.command == "toggle", len(client.devices) > 1 and arguments.several
    if toggle and together:
        on = not any(map(_is_lit, client.devices.values()))

    async def switch(device: Properties) -> None:
        if toggle and not together:  # in the daemon, so that two presses cannot overtake each other
            await client.call("TogglePower", "u", fade_ms, on=device["Name"])
        elif toggle and not (on or _is_lit(device) or device["State"] == "offline"):
            return  # as with one panel, a dark one is never switched off unseen
        elif fade_ms:
            await client.call("FadePower", "bu", on, fade_ms, on=device["Name"])
        else:
            await client.call("SetPower", "b", on, on=device["Name"])

    await client.each(arguments.several, switch)
    await report(client, arguments)


def _is_lit(device: Properties) -> bool:
    """Or it has just begun to fade in."""
    shows = device["ActualBrightness"] or not device.get("LimitedBy")
    return bool(device["Powered"] and device["Brightness"] and shows)


async def reload(client: Client, arguments: Namespace) -> None:
    await client.call("Reload", interface=names.MANAGER, on="the daemon")
    if arguments.json:
        print_json({"reloaded": True})


async def report(client: Client, arguments: Namespace) -> None:
    if arguments.command == "off" and not arguments.json:
        return
    devices = [await client.refresh(name) for name in client.devices]
    if arguments.json:
        _print_levels(devices, arguments)
    for device in devices:
        if why := _why_held_down(device, arguments.command):
            print(f"backlightctl: {device['Name']}: {why}", file=sys.stderr)


def _why_held_down(device: Properties, command: str) -> str:
    """What would make the user think that the command has done nothing."""
    if command != "set" and not device["Powered"]:
        return ""
    if not device["Brightness"]:
        return "" if command == "set" else "it is on, but its level is 0. Set a higher one"
    if device.get("LimitCode", "") in ("", "chip") and device["ActualBrightness"]:
        return ""
    return f"the light is held down: {device['LimitedBy']}" if device.get("LimitedBy") else ""


def _print_levels(devices: list[Properties], arguments: Namespace) -> None:
    levels = [{key: device[key] for key in _LEVEL_KEYS} for device in devices]
    print_json(levels if arguments.several else levels[0])
