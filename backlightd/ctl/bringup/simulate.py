"""`sim`: heat, light, signals, the time, faults and power loss for a simulated chip."""

import errno
import math
from argparse import Namespace
from datetime import date, datetime, time, timedelta
from functools import partial

from backlightd.ctl.client import Client, Properties
from backlightd.ctl.output import UsageError, print_json
from backlightd.dbus import names
from backlightd.policy.schedule import DAYS


async def sim(client: Client, arguments: Namespace) -> None:
    await client.each(arguments.several, partial(_act, client, arguments))


async def _act(client: Client, arguments: Namespace, device: Properties) -> None:
    name = device["Name"]

    async def call(member: str, signature: str = "", *body: object) -> list[float]:
        return await client.call(member, signature, *body, interface=names.SIMULATOR, on=name)

    match arguments.action:
        case "heat" | "temperature":
            await call("SetTemperature", "d", arguments.celsius)
        case "lux":
            await call("SetLux", "d", arguments.lux)
        case "touch":
            await call("GetLight")  # which a real chip refuses
            await client.call("ReportActivity", on=name)
        case "signal":
            await call("SetSignal", "ss", arguments.signal, arguments.state)
        case "clock":
            await call("SetClock", "u", _parse_clock_s(arguments.time))
        case "fault":
            await call("SetFault", "sb", arguments.fault, arguments.state == "on")
        case "power":
            await call("SetSupply", "b", arguments.state == "on")
        case "nack":
            await call("SetBusError", "u", errno.EREMOTEIO if arguments.state == "on" else 0)
        case "hang":
            await call("SetHang", "b", arguments.state == "on")
        case "reset":
            await call("Reset")
    if arguments.json or arguments.action == "light":
        fraction, current_ma = await call("GetLight")
        if arguments.json:
            print_json({"Name": name, "Light": fraction, "CurrentMa": current_ma})
        else:
            label = f"{name}: " if arguments.several else ""
            full = "full light" if math.isnan(current_ma) else f"{current_ma:.4g} mA a string"
            print(f"{label}the LEDs give {fraction:.1%} of {full}")


def _parse_clock_s(text: str) -> int:
    """0 for the system's own clock."""
    when, _, clock = text.strip().title().rpartition(" ")
    if clock == "Now":
        return 0
    try:
        day = date.today()
        if when[:3] in DAYS:
            day += timedelta((DAYS.index(when[:3]) - day.weekday()) % 7)
        elif when:
            day = date.fromisoformat(when)
        unix_s = int(datetime.combine(day, time.fromisoformat(clock.zfill(5))).timestamp())
        return max(1, min(unix_s, 2**32 - 1))  # the daemon names its range
    except (ValueError, OverflowError):
        allowed = "23:30, 'Sat 09:00', '2027-06-21 22:00' or now"
        raise UsageError(f"the time cannot be {text!r}. Allowed: {allowed}") from None
