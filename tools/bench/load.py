"""Over time and under load: fades, traffic, idling, memory, and many devices."""

import asyncio
import contextlib
import time
from bisect import bisect_left
from collections.abc import Iterator
from statistics import quantiles

from backlightd.dbus import names
from backlightd.dbus.transport.connection import BUS, Connection
from backlightd.policy.lightness import Scale
from backlightd.policy.ramp import FRAME_S, Ramp
from tools.bench.stand import Row, Stand, background, device, run

FADES = 10
IDLE_S = 20


def fades(stand: Stand) -> Iterator[Row]:
    for flooded, goal in ((False, 1), (True, 2)):
        flood = background(stand.client("flood", 10**7)) if flooded else contextlib.nullcontext()
        with (
            stand.daemon(device("fading", "lp8555") + device("panel"), probed=True) as daemon,
            flood as client,
        ):
            for number in range(FADES):
                run(stand.busctl("fading", "FadeTo", "uu", 200 if number % 2 else 4095, 1000))
                time.sleep(1.1)
            assert client is None or client.poll() is None, "the flood ended early"
        writes = [
            (when, data[1] << 4 | data[0] >> 4)
            for when, chip, r, data in daemon.notes["writes"]
            if (chip, r) == (0, 3)
        ]
        late, ends = [], []
        for start_s, first, last in daemon.notes["fades"]:
            ramp, sign = Ramp(first, last, Scale(1, 4095), start_s, 1), 1 if last > first else -1
            later = writes[bisect_left(writes, (start_s, 0)) :]
            for frame in range(1, 121):
                # A frame that was skipped counts as late until a later one has reached the chip.
                due_s = start_s + frame * FRAME_S
                level = ramp.level(due_s)
                late.append(
                    next(when for when, shown in later if (shown - level) * sign >= 0) - due_s
                )
            ends.append(late[-1])
        how, p99_s = "under a flood" if flooded else "idle", quantiles(late, n=100)[-1]
        yield Row(
            f"1 s fade, {how}: p99 lateness",
            f"{p99_s * 1e3:.1f} ms",
            p99_s / FRAME_S,
            goal,
            " frames",
        )
        yield Row(
            f"1 s fade, {how}: latest end",
            f"{max(ends) * 1e3:.1f} ms",
            max(ends) / FRAME_S,
            1,
            " frames",
        )


def kernel_fades(stand: Stand) -> Iterator[Row]:
    """Each write to a kernel backlight is a uevent, so there must be few."""
    for name, levels, start in (("curved", 4095, 10), ("curved", 4095, 95), ("coarse", 7, 10)):
        config = f'[device.panel]\nbacklight = "{name}"\nsimulate = true\n'
        with stand.daemon(config, probed=True) as daemon:
            for percent, duration_ms in ((start, 0), (100, 1000)):
                run(stand.busctl("panel", "FadeToPercent", "di", percent, duration_ms))
                time.sleep(1.2)
        start_s = daemon.notes["fades"][-1][0]
        times = [when for when in daemon.notes["kernel_writes"] if when >= start_s]
        rate = (len(times) - 1) / (times[-1] - start_s)
        what = f"1 s fade from {start} %, {levels} kernel levels"
        yield Row(what, f"{len(times)} writes", rate, 30, " a second")


def traffic(stand: Stand) -> Iterator[Row]:
    def transfers(chip: str, poll_ms: int, calls: int, wait_s: float) -> tuple[int, int]:
        """And how many polls there were."""
        with stand.daemon(device("panel", chip, f"poll_ms = {poll_ms}"), probed=True) as daemon:
            run(stand.client("serial", calls))
            time.sleep(wait_s)
        return daemon.notes["transfers"][0], len(daemon.notes["polls"])

    per_level, per_poll = {}, {}
    for chip in ("lp8551", "lp8555", "lp8556"):
        at_start, _ = transfers(chip, 3_600_000, 0, 0.1)
        per_level[chip] = (transfers(chip, 3_600_000, 500, 0.1)[0] - at_start) / 500
        polled, polls = transfers(chip, 1000, 0, 2.4)
        per_poll[chip] = (polled - at_start) / polls
    for what, found, goal in (("level change", per_level, 1), ("poll", per_poll, 4)):
        each = ", ".join(f"{chip} {value:g}" for chip, value in found.items())
        yield Row(f"transfers per {what}", each, max(found.values()), goal, "")
    with stand.daemon(device("panel")):
        yield asyncio.run(_signals(stand))


async def _signals(stand: Stand) -> Row:
    connection, times, last = await Connection.open(stand.address), [], {}
    await connection.call(
        BUS, "AddMatch", "s", f"sender='{names.BUS_NAME}',member='PropertiesChanged'"
    )
    connection.on_signal = lambda s: (times.append(time.monotonic()), last.update(s.body[1]))
    await asyncio.to_thread(run, stand.client("flood", 50_000))
    await asyncio.sleep(0.2)
    assert last["Brightness"].value == last["ActualBrightness"].value == 250, "the last was lost"
    rate = (len(times) - 1) / (times[-1] - times[0])
    return Row("property signals under a flood", "the last one arrived", rate, 30, " a second")


def idle(stand: Stand) -> Iterator[Row]:
    with stand.daemon(device("panel"), tree=True) as daemon:
        time.sleep(2.5)  # past the first saving of the level
        cpu_s, wakes = daemon.cpu_s(), daemon.wake_ups()
        time.sleep(IDLE_S)
        cpu_s, wakes = daemon.cpu_s() - cpu_s, daemon.wake_ups() - wakes
    yield Row("idle", "all threads", cpu_s / IDLE_S * 100, 0.1, " % of a core")
    yield Row("idle: wake-ups", "all threads", wakes / IDLE_S, 8, " a second")


def memory(stand: Stand) -> Iterator[Row]:
    with stand.daemon(device("panel"), tree=True) as daemon:
        run(stand.client("flood", 10_000))
        before_kb = daemon.status("VmRSS")
        run(stand.client("flood", 100_000))
        after_kb = daemon.status("VmRSS")
    yield Row(
        "resident, with the tree",
        f"{after_kb - before_kb:+} kB over 100,000 calls",
        after_kb / 1000,
        26,
        " MB",
    )


def scaling(stand: Stand) -> Iterator[Row]:
    async def fade_all(count: int) -> None:
        connection = await Connection.open(stand.address)
        targets = [(names.BUS_NAME, names.device_path(f"d{n}"), names.DEVICE) for n in range(count)]
        for level in (4095, 200, 4095):
            await asyncio.gather(
                *(connection.call(t, "FadeTo", "uu", level, 1000) for t in targets)
            )
            await asyncio.sleep(1.05)

    one_s = 0.0
    for count in (1, 4, 40):
        config = "".join(device(f"d{n}", "lp8555") for n in range(count))
        with stand.daemon(config, probed=True, wire_hz=400_000) as daemon:
            cpu_s = daemon.cpu_s()
            asyncio.run(fade_all(count))
            cpu_s = (daemon.cpu_s() - cpu_s) / 3
        one_s = one_s or cpu_s
        frames = sum(when > daemon.notes["fades"][0][0] for when, *_ in daemon.notes["writes"])
        measured = f"{cpu_s * 1e3:.0f} ms of CPU a fade, {frames / count / 3:.0f} of 120 frames"
        yield Row(f"{count} fading at once / one", measured, cpu_s / one_s, count)
