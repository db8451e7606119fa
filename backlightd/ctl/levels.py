"""`get`, `set`, `on`, `off` and `reload`: the commands that scripts and hotkeys run."""

import re
from argparse import Namespace

from backlightd.ctl.client import Client, Properties
from backlightd.ctl.output import UsageError, print_json
from backlightd.dbus import names
from backlightd.policy.lightness import Scale

_LEVEL_KEYS = ("Name", "Brightness", "Percent", "ActualBrightness", "MaxBrightness", "Powered")
_UNITS_MS = {"ms": 1, "s": 1000, "m": 60_000, "min": 60_000}
_LARGEST = 0xFFFFFFFF


def _summary(device: Properties) -> Properties:
    return {key: device[key] for key in _LEVEL_KEYS}


async def get(client: Client, arguments: Namespace) -> None:
    device = client.device
    if arguments.json:
        print_json(_summary(device))
    elif arguments.percent:
        print(round(device["Percent"]))
    else:
        print(device["ActualBrightness" if arguments.actual else "Brightness"])


def parse_duration_ms(text: str) -> int:
    match = re.fullmatch(r"([0-9]{0,9}\.?[0-9]{1,9}) ?(ms|s|min|m)|0", text.strip().lower())
    if not match:
        raise UsageError(f"--fade cannot be {text!r}. Give a time with its unit: 500ms, 2s or 1min")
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
    device = client.device
    scale, now = Scale(device["MinBrightness"], device["MaxBrightness"]), device["Brightness"]
    if percent:
        level = scale.step(now, direction * amount) if direction else scale.level(amount)
    elif direction:
        floor = min(now, scale.min_level)
        level = max(floor, min(scale.max_level, now + direction * int(amount)))
    else:
        level = min(_LARGEST, int(amount))

    if fade_ms is not None:
        await client.call("FadeTo", "uu", level, fade_ms)
    elif percent and direction:  # in the daemon, so that two key presses cannot race
        await client.call("Step", "d", direction * amount)
    else:
        await client.call("SetBrightness", "u", level)
    await _report(client, arguments)


async def power(client: Client, arguments: Namespace) -> None:
    await client.call("SetPower", "b", arguments.command == "on")
    await _report(client, arguments)


async def reload(client: Client, arguments: Namespace) -> None:
    await client.call("Reload", interface=names.MANAGER, on="the daemon")
    if arguments.json:
        print_json({"reloaded": True})


async def _report(client: Client, arguments: Namespace) -> None:
    if arguments.json:
        print_json(_summary(await client.refresh()))
