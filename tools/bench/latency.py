"""One request at a time: D-Bus, the tree, start-up and whole commands. All are medians."""

import os
import sys
import time
from bisect import bisect
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from statistics import median

from backlightd.dbus import names
from tools.bench.stand import BIN, HERE, Row, Stand, background, device, run

FLOOR = "org.backlightd.Floor"
REAL_ATTRIBUTE = "/sys/devices/system/cpu/online"
BRIGHTNESS = "/sys/class/backlight/panel/brightness"
SETTINGS = "settings = { current_ma = 20, strings = 4, pwm_frequency_hz = 9616 }"


def _ratio(what: str, ours_s: float, theirs_s: float, goal: float | None) -> Row:
    scale, unit = (1e3, "ms") if theirs_s > 0.002 else (1e6, "µs")
    return Row(
        what, f"{ours_s * scale:.0f} against {theirs_s * scale:.1f} {unit}", ours_s / theirs_s, goal
    )


def _in_turns(
    actions: list[Callable[[], object]], rounds: int, block: int = 1, warm_up: int = 0
) -> list[float]:
    """Taking turns spreads the machine's moods evenly over the actions."""
    times: list[list[float]] = [[] for _ in actions]
    for _ in range(rounds):
        for action, samples in zip(actions, times, strict=True):
            for _ in range(warm_up):
                action()
            for _ in range(block):
                start_s = time.perf_counter()
                action()
                samples.append(time.perf_counter() - start_s)
    return [median(samples) for samples in times]


def dbus(stand: Stand) -> Iterator[Row]:
    with (
        background([stand.folder / "floor", stand.address]),
        stand.daemon(device("panel"), probed=True) as daemon,
    ):
        lines = run(stand.client("serial", 5000, FLOOR, names.BUS_NAME)).splitlines()
    calls = [tuple(map(float, line.split())) for line in lines]
    floor_s, ours_s = (median(end - sent for who, sent, end in calls if who == n) for n in (0, 1))
    written = [write[0] for write in daemon.notes["writes"]]
    arrival_s = median(written[bisect(written, sent)] - sent for who, sent, _ in calls if who == 1)
    yield _ratio("FadeTo(level, 0) round trip / C server", ours_s, floor_s, 6)
    yield _ratio("call sent until the chip has it / C server", arrival_s, floor_s, 4)


def sysfs(stand: Stand) -> Iterator[Row]:
    def read(path: str) -> None:
        descriptor = os.open(path, os.O_RDONLY)
        os.read(descriptor, 64)
        os.close(descriptor)

    def write() -> None:
        descriptor = os.open(BRIGHTNESS, os.O_WRONLY)
        os.write(descriptor, b"%d" % (1 + next(levels) % 250))
        os.close(descriptor)

    levels = count()
    with stand.daemon(device("panel"), tree=True):
        # In batches, each warmed up: the real attribute is twice as slow right after a FUSE call.
        actions = [partial(read, REAL_ATTRIBUTE), partial(read, BRIGHTNESS), write]
        real_s, read_s, write_s = _in_turns(actions, rounds=15, block=200, warm_up=50)
    yield _ratio("read of brightness / real sysfs read", read_s, real_s, 8)
    yield _ratio("write of brightness / real sysfs read", write_s, real_s, 20)


def start_up(stand: Stand) -> Iterator[Row]:
    ours, theirs = [], []
    for _ in range(21):
        theirs += _in_turns([partial(run, [sys.executable, "-c", "import asyncio"])], 1)
        with stand.daemon(device("panel", more=SETTINGS), tree=True, probed=True) as daemon:
            pass
        lit_s = next(
            when for when, _, register, data in daemon.notes["writes"] if register == 0 and data[0]
        )
        ours.append(lit_s - daemon.started_s)
    yield _ratio("start to light / import asyncio", median(ours), median(theirs), 2)


def commands(stand: Stand) -> Iterator[Row]:
    ctl = [BIN / "backlightctl", "--bus", stand.address]
    timed = {
        "get": [*ctl, "get"],
        "bare": [sys.executable, HERE / "bare_call.py", stand.address],
        "brightnessctl set 1+": ["brightnessctl", "-q", "-d", "panel", "set", "1+"],
        "busctl call ... Step d 1": stand.busctl("panel", "Step", "d", 1),
        "backlightctl set +1%": [*ctl, "set", "+1%"],
    }
    with stand.daemon(device("panel"), tree=True):
        medians = dict(
            zip(timed, _in_turns([partial(run, c) for c in timed.values()], 31), strict=True)
        )
    yield _ratio(
        "backlightctl get / bare dbus-next script", medians.pop("get"), medians.pop("bare"), 1.2
    )
    for command, seconds in medians.items():
        yield Row(f"hotkey: {command}", "the whole command", seconds * 1e3, unit=" ms")
