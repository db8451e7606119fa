"""The tour of `make demo`; tools.sandbox runs it. It fails if a step does not have its effect."""

import argparse
import asyncio
import io
import os
import sys
from collections.abc import Callable

from backlightd.ctl.output import paint
from backlightd.dbus import names
from backlightd.dbus.transport.connection import BusError, Connection
from backlightd.policy.lightness import luminance
from tools import chart
from tools.stage import NoEffect, Stage

DEVICES = ("panel", "tablet", "dash", "kiosk", "touch")


def near(goal: float, margin: float = 0.002) -> Callable[[float], bool]:
    return lambda light: abs(light - goal) <= margin


def busctl(verb: str, device: str, words: str) -> str:
    path = names.device_path(device)
    return f"busctl {verb} {names.BUS_NAME} {path} \\\n      {names.DEVICE} {words}"


async def chips(stage: Stage) -> None:
    stage.scene(
        "backlightd on four simulated chips and a kernel backlight",
        "The daemon and the commands are real, on a private bus. Each light reading and"
        " each chart is sampled from the simulated LEDs.",
    )
    await stage.expect_output("backlightctl list", "online")
    await stage.pause(1)


async def dbus(stage: Stage) -> None:
    stage.scene("D-Bus", "A percent is perceived lightness, so 40 % takes far less of the light.")
    await stage.run(busctl("call", "panel", "SetPercent d 40"))
    await stage.expect_light("panel", near(luminance(40), 0.012), "the panel looks 40 % bright")
    await stage.run(busctl("get-property", "panel", "Brightness MaxBrightness"))


async def sysfs(stage: Stage) -> None:
    if not (tree := os.environ.get("SANDBOX_SYSFS")):
        stage.scene("sysfs", "Left out, as mounting is not allowed here. D-Bus does the same:")
        await stage.run(busctl("call", "panel", "SetBrightness u 204"))
    else:
        stage.scene("sysfs", f"Tools written for {tree} work unchanged.")
        await stage.run("brightnessctl -d panel set 204")
        await stage.expect_output(f"cat {tree}/panel/actual_brightness", "204")
    await stage.expect_light("panel", near(204 / 255), "the panel shows level 204 of 255")


async def fade(stage: Stage) -> None:
    stage.scene("A fade", "Through the LP8555's 4096 levels, in steps that look even.")
    length_ms = max(1000, round(2000 * stage.pace))
    await stage.run(busctl("call", "tablet", f"FadeTo uu 4095 {length_ms}"))
    await stage.expect_light("tablet", near(1), "the tablet is at full light")
    if len({sample.light for sample in stage.in_scene("tablet")}) < 4:
        raise NoEffect("the light jumped instead of fading")
    await stage.run(f"backlightctl -d tablet set 30% --fade {length_ms}ms")
    await stage.expect_light("tablet", near(luminance(30), 0.01), "it has faded down")
    stage.draw("tablet")


async def heat(stage: Stage) -> None:
    stage.scene(
        "Overheating",
        "The LP8551's own sensor limits its light, from 100 % at 70 C to 20 % at 90 C."
        " The requested level is kept, and comes back as the chip cools.",
    )
    await stage.run("backlightctl -d dash set 100%")
    await stage.expect_light("dash", near(1), "the dash is at full light")
    await stage.run("backlightctl -d dash sim heat 92")
    await stage.expect_light("dash", near(0.2, 0.005), "the heat has dimmed it")
    await stage.expect_output("backlightctl -d dash status", "thermal limit")
    await stage.run("backlightctl -d dash sim heat 45")
    await stage.expect_light("dash", near(1), "it has recovered by itself")
    stage.draw("dash")


async def fault(stage: Stage) -> None:
    stage.scene(
        "A fault",
        "The LP8556's boost output is shorted. The daemon locks it out, so that it does"
        " not restart into the short, and says what to look for.",
    )
    before = await stage.light("panel")
    await stage.pause(0.5)
    await stage.run("backlightctl -d panel sim fault over-current")
    await stage.expect_light("panel", near(0, 0), "the panel is dark")
    await stage.expect_output(busctl("get-property", "panel", "State Faults"), "locked-out")
    await stage.run("backlightctl -d panel sim fault over-current off")
    await stage.expect_output("backlightctl -d panel faults", "over-current")
    await stage.run("backlightctl -d panel faults --clear >/dev/null")
    await stage.expect_light("panel", near(before), "it is back at its old level")
    stage.draw("panel")


async def automatic(stage: Stage) -> None:
    stage.scene(
        "Automatic light",
        "The kiosk has a light sensor, and goes dark after 3 s of idleness, as it has by now.",
    )
    await stage.expect_output("backlightctl -d kiosk status", "as it is idle")
    await stage.expect_light("kiosk", near(0, 0), "the kiosk is dark")
    await stage.run("backlightctl -d kiosk sim lux 10000")
    await stage.run("backlightctl -d kiosk sim touch")
    await stage.expect_light("kiosk", near(1), "a touch wakes it, at full light for the sun")
    async with stage.kept_awake("kiosk"):  # a slow machine would dim first, and so learn nothing
        await stage.run("backlightctl -d kiosk set 80%")
        await stage.expect_output("backlightctl -d kiosk auto show", "at 10000 lux: 80 %")
    await stage.expect_light("kiosk", near(0, 0), "left alone, it dims and goes dark again")
    stage.draw("kiosk")


async def kernel(stage: Stage) -> None:
    stage.scene(
        "A kernel backlight",
        "The kernel drives this one, with 7 levels that each double the light. A percent looks"
        " as on any other panel, and the level outlasts a new probe of the driver.",
    )
    await stage.run("backlightctl -d touch set 40%")
    await stage.expect_light("touch", near(32 / 255), "it shows level 4, the nearest to 40 %")
    await stage.run("backlightctl -d touch sim reset")
    await stage.expect_light("touch", near(32 / 255), "it is back from the driver's default")


async def summary(stage: Stage) -> None:
    stage.scene("The whole run", "Each chart spans 0 to 100 % light.")
    for device, samples in stage.samples.items():
        print(*chart.plot(samples, 3, device), sep="\n")
    print(*chart.time_axis(stage.samples[DEVICES[0]], ""), sep="\n")
    print(f"\n{paint('Every step had its effect.', 'green')} `make shell` lets you try it.")


async def tour(pace: float) -> None:
    stage = Stage(await Connection.open(names.bus_address("system")), DEVICES, pace)
    meter = asyncio.create_task(stage.record())
    try:
        for scene in (chips, dbus, sysfs, fade, heat, fault, automatic, kernel, summary):
            await scene(stage)
    finally:
        meter.cancel()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pace", type=float, default=1.0, help="scales the pauses; 0 for none")
    arguments = parser.parse_args()
    if "SANDBOX_LOG" not in os.environ:
        parser.error("this would change real backlights. Use `make demo`")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True, errors="replace")
    try:
        asyncio.run(tour(arguments.pace))
    except (NoEffect, BusError) as error:
        print(f"demo failed: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
