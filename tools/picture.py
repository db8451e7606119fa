"""Draws docs/fade-and-heat.svg from the real daemon on a simulated LP8551. Run it in the sandbox."""

import asyncio
import time
from pathlib import Path
from typing import NamedTuple

from backlightd.dbus import names
from backlightd.dbus.transport.connection import Connection

FILE = Path(__file__).parent.parent / "docs" / "fade-and-heat.svg"
DEVICE = (names.BUS_NAME, names.device_path("dash"))
LENGTH_S = 16
LEFT, WIDTH = 60, 720
LIGHT_AXIS, HEAT_AXIS = (220, 170, 0, 100), (340, 80, 20, 100)  # bottom, height, lowest, highest


class Sample(NamedTuple):
    time_s: float
    light: float
    requested: float
    limit: float
    celsius: float


async def record() -> list[Sample]:
    bus = await Connection.open(names.bus_address("system"))
    await bus.call((*DEVICE, names.DEVICE), "FadeTo", "uu", 5, 0)
    await bus.call((*DEVICE, names.SIMULATOR), "SetTemperature", "d", 50.0)
    await asyncio.sleep(0.5)
    samples, fading, start_s = [], False, time.monotonic()
    while (now_s := time.monotonic() - start_s) < LENGTH_S:
        if now_s > 0.7 and not fading:
            fading = True
            await bus.call((*DEVICE, names.DEVICE), "FadeTo", "uu", 230, 2500)
        heat = max(0.0, min(1.0, (now_s - 3.5) / 4, (15 - now_s) / 5))
        await bus.call((*DEVICE, names.SIMULATOR), "SetTemperature", "d", 50 + 38 * heat)
        light, _ = await bus.call((*DEVICE, names.SIMULATOR), "GetLight")
        (values,) = await bus.call((*DEVICE, names.PROPERTIES), "GetAll", "s", names.DEVICE)
        requested, limit = (values[key].value / 2.55 for key in ("Brightness", "ThermalLimit"))
        samples.append(Sample(now_s, light * 100, requested, limit, values["Temperature"].value))
        await asyncio.sleep(0.04)
    return samples


def _x(time_s: float) -> float:
    return LEFT + time_s / LENGTH_S * WIDTH


def _y(value: float, axis: tuple[int, int, int, int]) -> float:
    bottom, height, lowest, highest = axis
    return bottom - (value - lowest) / (highest - lowest) * height


def _text(x: float, y: float, text: str, more: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {more}>{text}</text>'


def draw(samples: list[Sample]) -> str:
    parts = ['<rect width="800" height="375" fill="#fff"/>']
    for axis, ticks, unit in ((LIGHT_AXIS, (0, 50, 100), "%"), (HEAT_AXIS, (40, 70, 100), "°C")):
        for tick in ticks:
            parts.append(f'<path d="M{LEFT} {_y(tick, axis):.0f}h{WIDTH}" stroke="#e4e4e4"/>')
            parts.append(_text(LEFT - 8, _y(tick, axis) + 4, f"{tick} {unit}", 'text-anchor="end"'))
    parts += [
        _text(_x(s), 362, f"{s} s", 'text-anchor="middle"') for s in range(0, LENGTH_S + 1, 2)
    ]
    series = (
        ("requested", "requested level", "#4c6a92", LIGHT_AXIS, 'stroke-dasharray="6 4"'),
        ("limit", "thermal limit", "#b3372f", LIGHT_AXIS, 'stroke-dasharray="2 3"'),
        ("light", "light from the LEDs", "#c77c00", LIGHT_AXIS, 'stroke-width="3"'),
        ("celsius", "chip temperature", "#555", HEAT_AXIS, 'stroke-width="2"'),
    )
    for number, (field, label, colour, axis, style) in enumerate(series):
        points = " ".join(f"{_x(s.time_s):.1f},{_y(getattr(s, field), axis):.1f}" for s in samples)
        pen, x = f'fill="none" stroke="{colour}" {style}', LEFT + number * 180
        parts += [f'<polyline points="{points}" {pen}/>', f'<path d="M{x} 21h26" {pen}/>']
        parts.append(_text(x + 32, 25, label))
    head = 'xmlns="http://www.w3.org/2000/svg" viewBox="0 0 800 375" width="800" height="375"'
    style = 'font-family="sans-serif" font-size="13" fill="#333" stroke-width="1.5"'
    return "\n".join([f"<svg {head} {style}>", *parts, "</svg>\n"])


if __name__ == "__main__":
    FILE.write_text(draw(asyncio.run(record())))
