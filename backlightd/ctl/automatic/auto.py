"""`auto`: follow the light sensor or not, forget what was learnt, or draw the curve."""

import math
import sys
from argparse import Namespace
from collections.abc import Iterator
from functools import partial

from backlightd.ctl.client import Client, Properties
from backlightd.ctl.output import paint, print_json
from backlightd.policy.lux_curve import LuxCurve, decades

_COLUMNS_A_DECADE, _DECADES, _ROWS = 12, 5, 11


async def auto(client: Client, arguments: Namespace) -> None:
    await client.each(arguments.several, partial(_act, client, arguments))


async def _act(client: Client, arguments: Namespace, device: Properties) -> None:
    name = device["Name"]
    if arguments.action == "forget":
        await client.call("ForgetCorrections", on=name)
    elif arguments.action != "show":
        await client.call("SetAutomatic", "b", arguments.action == "on", on=name)
    if arguments.action != "show" and not arguments.json:
        return
    points, corrections = await client.call("GetCurve", on=name)
    device = await client.refresh(name)
    if arguments.json:
        shown = {key: device[key] for key in ("Name", "Automatic", "Lux", "Percent")}
        print_json(shown | {"Curve": points, "Corrections": corrections})
    else:
        print(*_picture(device, LuxCurve(points), LuxCurve(points, corrections)), sep="\n")


def _picture(device: Properties, configured: LuxCurve, corrected: LuxCurve) -> Iterator[str]:
    old, new, correction, now = "·•◆◉" if sys.stdout.encoding.lower().startswith("utf") else ".*+O"
    lux, width = device["Lux"], _COLUMNS_A_DECADE * _DECADES + 1
    cells = [[" "] * width for _ in range(_ROWS)]

    def put(at_lux: float, percent: float, mark: str) -> None:
        column = min(width - 1, round(decades(at_lux) * _COLUMNS_A_DECADE))
        cells[round((100 - percent) / 100 * (_ROWS - 1))][column] = mark

    for curve, mark in ((configured, paint(old, "dim")), (corrected, new)):
        for column in range(width):
            at_lux = 10 ** (column / _COLUMNS_A_DECADE) - 1
            put(at_lux, curve.percent(at_lux), mark)
    for point in corrected.corrections:
        put(*point, paint(correction, "green"))
    if not math.isnan(lux):
        put(lux, device["Percent"], paint(now, "yellow"))

    seen = "the sensor is lost" if math.isnan(lux) else f"{lux:.6g} lux"
    mode = "automatic" if device["Automatic"] else "not automatic"
    yield f"{paint(device['Name'], 'bold')}: {mode}, {seen}, {device['Percent']:.0f} %"
    for row, line in enumerate(cells):
        yield f"{100 - row * 100 // (_ROWS - 1):4} % |{''.join(line)}".rstrip()
    yield " " * 7 + "+" + "-" * width
    labels = ["0", *(f"{10**decade}" for decade in range(1, _DECADES + 1))]
    yield " " * 8 + "".join(label.ljust(_COLUMNS_A_DECADE) for label in labels).rstrip() + " lux"
    yield f"{new} in use   {old} as configured   {correction} your corrections   {now} now"
    for at_lux, percent in sorted(corrected.corrections):
        yield f"  at {at_lux:.6g} lux: {percent:.0f} %, for {configured.percent(at_lux):.0f} %"
