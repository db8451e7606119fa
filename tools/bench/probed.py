"""The real daemon, noting when its simulated chips are written. Run as a script, for a quick start.

Usage: probed.py NOTES WIRE_HZ ARGUMENT...    At exit, NOTES gets one JSON object.
"""

import sys
import time
from typing import Any

from backlightd import sim
from backlightd.core.link import Link
from backlightd.daemon import main as daemon
from backlightd.policy.motion import Motion

chips: list[sim.I2cChip] = []
writes: list[tuple[float, int, int, bytes]] = []  # when, which chip, register, data
fades: list[tuple[float, int, int]] = []  # start, from level, to level
kernel_writes: list[float] = []
polls: list[float] = []
create, request, poll = sim.create, Motion.request, Link.poll


def probed_create(*arguments: Any, **options: Any) -> sim.SimulatedChip:
    chip, number = create(*arguments, **options), len(chips)
    assert isinstance(chip, sim.I2cChip)
    chip.on_write = lambda register, data: writes.append((time.monotonic(), number, register, data))
    chip.wire_hz = wire_hz
    chips.append(chip)
    return chip


def probed_request(self: Motion, level: int, lit: int, now_s: float, duration_s: float) -> None:
    if duration_s:
        fades.append((now_s, lit, level))
    request(self, level, lit, now_s, duration_s)


def probed_poll(self: Link) -> None:
    polls.append(time.monotonic())
    poll(self)


def probe_kernel_writes() -> None:
    from backlightd.backends.kernel.driver import KernelDriver

    write = KernelDriver._write

    def probed_write(self: KernelDriver, file: str, value: int) -> None:
        kernel_writes.append(time.monotonic())
        write(self, file, value)

    KernelDriver._write = probed_write


if __name__ == "__main__":
    notes, wire_hz = sys.argv.pop(1), int(sys.argv.pop(1))
    sim.create, Motion.request, Link.poll = probed_create, probed_request, probed_poll
    with open(sys.argv[sys.argv.index("--config") + 1]) as file:
        if "backlight =" in file.read():  # or else its import would count in the time to light
            probe_kernel_writes()
    status = daemon.main()
    import json

    with open(notes, "w") as file:
        content = {"writes": writes, "fades": fades, "transfers": [c.transfers for c in chips]}
        json.dump(content | {"kernel_writes": kernel_writes, "polls": polls}, file, default=list)
    sys.exit(status)
