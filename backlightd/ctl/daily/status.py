"""`status`, `list` and `faults`: the commands that show."""

import math
import sys
import time
from argparse import Namespace

from backlightd.ctl.client import HEAT_CODES, Client, Properties
from backlightd.ctl.output import paint, print_json, print_table
from backlightd.policy.faults import ADVICE

_BAR_CELLS = 30
_PROVIDERS = {
    "module": "a real kernel device, as {}",
    "fuse": "FUSE, as {}",
    "kernel": "{}",
    "none": "none: {}",
}
_STATE_COLOURS = {"online": "green", "offline": "red", "locked-out": "red"}


def difference(device: Properties) -> str:
    """Why the light is not at the requested level, or ""."""
    requested, actual = device["Brightness"], device["ActualBrightness"]
    if device["State"] == "offline" and actual:
        return "the device is offline; this is the last level known"
    if actual == requested:
        return ""
    if why := device.get("LimitedBy"):  # an upgrade leaves the old daemon running for a moment
        return str(why)
    if requested < actual <= device["MinBrightness"]:
        return "the chip can go no lower"
    return "fading"


def _bar(device: Properties) -> str:
    """Solid up to the actual level, shaded from there to the requested one."""
    percents = (
        device["ActualPercent" if "ActualPercent" in device else "Percent"],
        device["Percent"],
    )
    lit, wanted = (
        max(min(level, 1), round(percent / 100 * _BAR_CELLS))
        for level, percent in zip(
            (device["ActualBrightness"], device["Brightness"]), percents, strict=True
        )
    )
    solid, shaded, empty = "█▒·" if sys.stdout.encoding.lower().startswith("utf") else "#=."
    rest = _BAR_CELLS - max(lit, wanted)
    return paint(solid * lit, "yellow") + shaded * (wanted - lit) + paint(empty * rest, "dim")


def _temperature(device: Properties) -> str:
    celsius, raw = device["Temperature"], device["ChipTemperatureRaw"]
    text = "unknown" if math.isnan(celsius) else f"{celsius:.1f} °C"
    if raw >= 0:
        text += f" (chip's count {raw}; degrees from it are an estimate)"
    if _is_held_by_heat(device):
        text += paint(f", limit {device['ThermalLimit']}", "yellow")
    return text


def _is_held_by_heat(device: Properties) -> bool:
    """`ThermalLimit` alone does not tell, as a weak supply lowers it too."""
    return device.get("LimitCode") in HEAT_CODES


def _show(device: Properties) -> None:
    state, why = device["State"], difference(device)
    chip = "kernel's driver" if device["Chip"] == "kernel" else device["Chip"].upper()
    heading = f"{paint(device['Name'], 'bold')}  {chip}, {device['Control']} control"
    print(f"{heading}  {paint(state, _STATE_COLOURS.get(state, 'bold'))}")
    rows = [("state", device["StateReason"])] if device["StateReason"] else []
    rows += [
        ("level", f"{_bar(device)} {device['Percent']:.0f} %"),
        ("requested", f"{device['Brightness']} of {device['MaxBrightness']}"),
        ("actual", f"{device['ActualBrightness']}" + (paint(f" ({why})", "yellow") if why else "")),
        ("temperature", _temperature(device)),
    ]
    if device["ThermalLimit"] < device["MaxBrightness"] and not _is_held_by_heat(device):
        ceiling = f"{device['ThermalLimit']} ({device['ThermalReason']})"
        rows.append(("ceiling", paint(ceiling, "yellow")))
    if device.get("Automatic") or not math.isnan(device.get("Lux", math.nan)):
        lux = "unknown" if math.isnan(device["Lux"]) else f"{device['Lux']:.6g} lux"
        rows.append(("ambient", f"{lux}, {'followed' if device['Automatic'] else 'not followed'}"))
    if len(device.get("Profiles", ())) > 1:
        rows.append(("profile", device["Profile"]))
    if coming := device.get("ScheduleNext"):
        when = time.strftime("%a %H:%M", time.localtime(device["ScheduleNextUs"] // 1_000_000))
        rows.append(("next", f"{coming} at {when}"))
    faults = [f"{paint(fault, 'red')}: {ADVICE.get(fault, '')}" for fault in device["Faults"]]
    if unreported := device.get("UnreportedFaults"):
        faults.append(f"{'' if faults else 'none seen, but '}{unreported}")
    rows += [("faults", line) for line in faults or ["none"]]
    if provider := _PROVIDERS.get(device.get("SysfsProvider", "")):
        rows.append(("sysfs", provider.format(device["SysfsReason"])))
    for label, text in rows:
        print(f"  {label:<12} {text}")


async def status(client: Client, arguments: Namespace) -> None:
    if arguments.json:
        print_json([d | {"Difference": difference(d)} for d in client.devices.values()])
        return
    for number, device in enumerate(client.devices.values()):
        if number:
            print()
        _show(device)


async def list_devices(client: Client, arguments: Namespace) -> None:
    keys = ("Name", "Chip", "State", "Brightness", "MaxBrightness")
    devices = client.devices.values()
    if arguments.json:
        print_json([{key: d[key] for key in keys} | {"Lit": _is_lit(d)} for d in devices])
    else:
        rows = [[*(d[key] for key in keys), "yes" if _is_lit(d) else "no"] for d in devices]
        print_table([("NAME", "CHIP", "STATE", "LEVEL", "MAX", "LIT"), *rows])


def _is_lit(device: Properties) -> bool:
    return bool(device["ActualBrightness"])


async def faults(client: Client, arguments: Namespace) -> None:
    entries = []
    for name, device in client.devices.items():
        if arguments.clear:
            await client.call("ClearFaults", on=name)
        for fault, *rest in (await client.call("GetFaultLog", on=name))[0]:
            head = {"Name": name, "Fault": fault, "Present": fault in device["Faults"]}
            entries.append(
                head | dict(zip(("Advice", "FirstUs", "LastUs", "Count"), rest, strict=True))
            )
    if arguments.json:
        print_json(entries)
        return
    if arguments.clear:
        print("cleared; a fault whose cause remains will show again at the next poll")
    elif not entries:
        print("no faults on record")
    for entry in entries:
        first, last = (
            time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(entry[key] / 1e6))
            for key in ("FirstUs", "LastUs")
        )
        present = "present at the last poll" if arguments.clear else paint("present", "red")
        now = present if entry["Present"] else "gone"
        print(
            f"{entry['Name']}: {entry['Fault']} ({now}), {entry['Count']}×, first {first}, last {last}"
        )
        print(f"  {entry['Advice']}")
