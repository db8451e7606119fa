"""What the demo's scenes are made of: commands, a light meter, and checks of their effect."""

import asyncio
import contextlib
import subprocess
import textwrap
import time
from collections.abc import AsyncIterator, Callable, Iterable

from backlightd.ctl.output import paint
from backlightd.dbus import names
from backlightd.dbus.transport.connection import Connection
from tools import chart

PATIENCE_S = 15
SAMPLE_EVERY_S = 0.02


class NoEffect(Exception):
    """A step did not do what the demo says it does."""


class Stage:
    def __init__(self, connection: Connection, devices: Iterable[str], pace: float) -> None:
        self._connection, self.pace = connection, pace
        self.samples: dict[str, list[chart.Sample]] = {device: [] for device in devices}
        self._scene_began_s = 0.0

    async def light(self, device: str) -> float:
        """What the simulated LEDs give, whatever the daemon believes."""
        target = (names.BUS_NAME, names.device_path(device), names.SIMULATOR)
        fraction, _ = await self._connection.call(target, "GetLight")
        self.samples[device].append(chart.Sample(time.monotonic(), fraction))
        return float(fraction)

    async def record(self) -> None:
        while True:
            for device in self.samples:
                await self.light(device)
            await asyncio.sleep(SAMPLE_EVERY_S)

    @contextlib.asynccontextmanager
    async def kept_awake(self, device: str) -> AsyncIterator[None]:
        target = (names.BUS_NAME, names.device_path(device), names.DEVICE)
        (cookie,) = await self._connection.call(target, "KeepAwake", "s", "the demo")
        yield
        await self._connection.call(target, "Release", "u", cookie)

    def scene(self, title: str, text: str) -> None:
        self._scene_began_s = time.monotonic()
        print(f"\n{paint(title, 'bold')}\n{textwrap.fill(text, 78)}\n")

    def in_scene(self, device: str) -> list[chart.Sample]:
        return [sample for sample in self.samples[device] if sample.time_s >= self._scene_began_s]

    async def run(self, command: str, *, shown: bool = True) -> str:
        """Run exactly the text that is shown."""
        if shown:
            print(f"  {paint('$', 'green')} {paint(command, 'bold')}")
        # In a thread: on Ctrl-C, asyncio's own subprocesses can be reaped twice, with a warning.
        process = await asyncio.to_thread(
            subprocess.run,
            command,
            shell=True,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        output = process.stdout.decode(errors="replace").rstrip()
        if process.returncode:
            raise NoEffect(f"`{command}` ended with status {process.returncode}: {output}")
        if shown and output:
            print(textwrap.indent(output.expandtabs(2), "    "))
        return output

    async def expect_output(self, command: str, wanted: str) -> None:
        """Show the command once it prints `wanted`."""
        deadline = time.monotonic() + PATIENCE_S
        while wanted not in await self.run(command, shown=False) and time.monotonic() < deadline:
            await asyncio.sleep(SAMPLE_EVERY_S)
        if wanted not in await self.run(command):
            raise NoEffect(f"`{command}` did not print {wanted!r}")

    async def expect_light(self, device: str, good: Callable[[float], bool], what: str) -> None:
        deadline = time.monotonic() + PATIENCE_S
        while not good(light := await self.light(device)):
            if time.monotonic() > deadline:
                raise NoEffect(f"{device} gives {light:.1%} light, so it is not true that {what}")
            await asyncio.sleep(SAMPLE_EVERY_S)
        print(f"    {paint('ok', 'green')} {what} {paint(f'(light: {light:.1%})', 'dim')}")
        await self.pause(0.5)

    async def pause(self, seconds: float) -> None:
        await asyncio.sleep(seconds * self.pace)

    def draw(self, device: str) -> None:
        samples = self.in_scene(device)
        axis = chart.time_axis(samples, f"light of {device}, {len(samples)} samples")
        print("", *chart.plot(samples, 6, "100 %", "0 %"), *axis, sep="\n")
