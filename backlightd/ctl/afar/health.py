"""`health`: what has befallen each panel, with an exit status as monitoring plug-ins have."""

import asyncio
import math
import time
from argparse import Namespace

from backlightd.ctl.afar.survey import connect, health_of
from backlightd.ctl.client import Properties
from backlightd.ctl.output import paint, print_json

_VERDICTS = {"ok": "green", "warning": "yellow", "critical": "red"}  # in the order of their status
_CRITICAL = ("offline", "lock-out", "chip-halted", "fault:")


def health(arguments: Namespace) -> int:
    reports = asyncio.run(_gather(arguments))
    if arguments.json:
        print_json(reports)
    else:
        print("\n\n".join(map(_describe, reports)))
    return max(([*_VERDICTS].index(report["Verdict"]) for report in reports), default=0)


async def _gather(arguments: Namespace) -> list[Properties]:
    client = await connect(arguments)

    async def reset(device: Properties) -> None:
        await client.call("ResetHealth", on=device["Name"])
        client.devices[device["Name"]] = await client.refresh(device["Name"])

    if arguments.reset:
        await client.each(arguments.several, reset)
    return [_report(d, await health_of(client, name)) for name, d in client.devices.items()]


def _report(device: Properties, health: Properties) -> Properties:
    problems = [*device["Problems"]]
    if device["LimitCode"] in ("heat", "supply"):
        remedy = "Improve its cooling" if device["LimitCode"] == "heat" else "Check the supply"
        problems.append(_problem(device["LimitCode"], device["LimitedBy"], remedy))
    if health["StorageProblem"]:
        text, _, remedy = health["StorageProblem"].rpartition(". ")
        problems.append(_problem("storage", f"the health will not last: {text}", remedy))
    verdict = "warning" if problems else "ok"
    if any(problem["Code"].startswith(_CRITICAL) for problem in problems):
        verdict = "critical"
    return {"Name": device["Name"], "Verdict": verdict, "Problems": problems, **health}


def _problem(code: str, text: str, remedy: str) -> Properties:
    return {"Code": code, "Text": text, "Remedy": remedy}


def _describe(report: Properties) -> str:
    verdict, peak_c, problems = report["Verdict"], report["PeakTemperature"], report["Problems"]
    # A monitoring system shows only the first line.
    heading = f"{paint(report['Name'], 'bold')}  {paint(verdict, _VERDICTS[verdict])}"
    if problems:
        heading += f": {', '.join(problem['Code'] for problem in problems)}"
    rows = [
        *(("problem", f"{problem['Text']}. {problem['Remedy']}") for problem in problems),
        ("lit", _duration(report["LitSeconds"])),
        ("as full light", _duration(report["FullLightSeconds"])),
        ("heat-limited", _duration(report["HeatLimitedSeconds"])),
        ("peak", "unknown" if math.isnan(peak_c) else f"{peak_c:.1f} °C"),
        ("chip resets", report["ChipResets"]),
        ("times offline", report["TimesOffline"]),
        *(("faults", line) for line in [*map(_fault, report["FaultLog"])] or ["none on record"]),
    ]
    return "\n".join([heading, *(f"  {label:<14} {text}" for label, text in rows)])


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _fault(entry: Properties) -> str:
    first, last = (
        time.strftime("%Y-%m-%d %H:%M", time.localtime(entry[f"{end}Us"] // 1_000_000))
        + ("" if entry[f"{end}Believed"] else " (by a doubtful clock)")
        for end in ("First", "Last")
    )
    now = paint("present", "red") if entry["Present"] else "gone"
    return f"{entry['Fault']} ({now}), {entry['Count']}×, first {first}, last {last}"
