"""Runs in the guest, in a session on the seat: the figures that need the kernel module or logind."""

import asyncio
import itertools
import os
import time
from statistics import median

from backlightd.dbus import names
from backlightd.dbus.transport.connection import Connection

SESSION = (
    "org.freedesktop.login1",
    "/org/freedesktop/login1/session/auto",
    "org.freedesktop.login1.Session",
)


async def in_turns(actions, rounds, block):
    times = {name: [] for name in actions}
    for _, (name, action) in itertools.product(range(rounds), actions.items()):
        for _ in range(block):
            start_s = time.perf_counter()
            await action()
            times[name].append(time.perf_counter() - start_s)
    (_, base_s), *_ = medians = [(name, median(samples)) for name, samples in times.items()]
    for name, seconds in medians:
        print(f"{name:50} {seconds * 1e6:9.0f} us  {seconds / base_s:5.2f} x")


def reading(path):
    async def read():
        descriptor = os.open(path, os.O_RDONLY)
        os.read(descriptor, 64)
        os.close(descriptor)

    return read


async def main():
    files = ("acpi_video0/brightness", "panel/brightness", "panel/actual_brightness")
    await in_turns({f"read {f}": reading(f"/sys/class/backlight/{f}") for f in files}, 15, 200)
    bus, levels = await Connection.open(names.bus_address("system")), itertools.cycle(range(1, 250))
    panel = (names.BUS_NAME, names.device_path("panel"), names.DEVICE)
    calls = {
        "logind's SetBrightness": lambda: bus.call(
            SESSION, "SetBrightness", "ssu", "backlight", "panel", next(levels)
        ),
        "FadeTo(level, 0)": lambda: bus.call(panel, "FadeTo", "uu", next(levels), 0),
    }
    await in_turns(calls, 10, 20)


asyncio.run(main())
