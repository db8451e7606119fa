"""`metrics`: the state and the health in Prometheus's text format."""

import asyncio
import contextlib
import math
import os
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from backlightd.ctl.afar.survey import Unknown, connect, health_of
from backlightd.ctl.client import Properties
from backlightd.ctl.output import Failure, UsageError
from backlightd.policy.faults import ADVICE

# A name that ends in _total is a counter.
HELP = {
    "up": "Whether the daemon answers.",
    "device_info": "The chip, and how the level reaches it.",
    "online": "Whether the chip answers and can be driven.",
    "locked_out": "Whether a returning fault keeps the chip in standby.",
    "powered": "Whether the panel is switched on.",
    "requested_brightness_ratio": "The requested level, in perceived lightness.",
    "actual_brightness_ratio": "What the chip shows, in perceived lightness.",
    "lit": "Whether the chip gives light.",
    "limited": "What keeps the light under the request.",
    "problem": "What is wrong now.",
    "temperature_celsius": "The temperature.",
    "ambient_lux": "The light sensor's reading.",
    "fault": "Whether the fault is present.",
    "fault_episodes_total": "How often the fault has begun.",
    "fault_last_seen_timestamp_seconds": "When the chip last showed it, if the clock was believed.",
    "lit_seconds_total": "Time with any light.",
    "full_light_seconds_total": "Lit time, weighted by the light.",
    "heat_limited_seconds_total": "Time in which heat kept the light under the request.",
    "peak_temperature_celsius": "The highest temperature.",
    "chip_resets_total": "How often the chip was found reset or changed.",
    "offline_episodes_total": "How often the device has gone offline.",
    "health_saved": "0 if the health could not be written to the disk.",
}
_OF_THE_HEALTH = {
    "lit_seconds_total": "LitSeconds",
    "full_light_seconds_total": "FullLightSeconds",
    "heat_limited_seconds_total": "HeatLimitedSeconds",
    "peak_temperature_celsius": "PeakTemperature",
    "chip_resets_total": "ChipResets",
    "offline_episodes_total": "TimesOffline",
}

Sample = tuple[str, dict[str, str], float]


def metrics(arguments: Namespace) -> None:
    """A daemon that is down is a result, and no failure."""
    if arguments.json:
        raise UsageError("`metrics` prints Prometheus text. For JSON, use `health --json`")
    text = render(asyncio.run(_gather(arguments)))
    if arguments.output:
        _replace(Path(arguments.output), text)
    else:
        sys.stdout.buffer.write(text.encode())  # the format is UTF-8 in any locale


def render(samples: list[Sample]) -> str:
    lines = []
    for name, words in HELP.items():
        if own := [sample for sample in samples if sample[0] == name and math.isfinite(sample[2])]:
            kind = "counter" if name.endswith("_total") else "gauge"
            lines += [f"# HELP backlightd_{name} {words}", f"# TYPE backlightd_{name} {kind}"]
            lines += [f"backlightd_{name}{_labels(labels)} {n:.15g}" for _, labels, n in own]
    return "\n".join(lines) + "\n"


def _labels(labels: dict[str, str]) -> str:
    escapes = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})
    pairs = ",".join(f'{key}="{text.translate(escapes)}"' for key, text in labels.items())
    return f"{{{pairs}}}" if pairs else ""


async def _gather(arguments: Namespace) -> list[Sample]:
    try:
        client = await connect(arguments)
    except Unknown as error:
        print(f"backlightctl: {error}", file=sys.stderr)
        return [("up", {}, 0)]
    samples: list[Sample] = [("up", {}, 1)]
    for name, device in client.devices.items():
        own = [*_of_the_state(device)]
        try:
            own += _of_the_health(await health_of(client, name))
        except Unknown as error:  # a gap, since zeros would pass for a reset
            print(f"backlightctl: {error}", file=sys.stderr)
        samples += [(metric, {"device": name, **labels}, n) for metric, labels, n in own]
    return samples


def _of_the_state(device: Properties) -> Iterator[Sample]:
    """An upgrade leaves the old daemon running for a moment, and that has fewer properties."""
    yield "device_info", {"chip": device["Chip"], "control": device["Control"]}, 1
    yield "online", {}, device["State"] != "offline"
    yield "locked_out", {}, device["State"] == "locked-out"
    yield "powered", {}, device["Powered"]
    yield "requested_brightness_ratio", {}, device["Percent"] / 100
    yield "actual_brightness_ratio", {}, device.get("ActualPercent", math.nan) / 100
    yield "lit", {}, device["ActualBrightness"] > 0
    yield "temperature_celsius", {}, device["Temperature"]
    yield "ambient_lux", {}, device.get("Lux", math.nan)
    if code := device.get("LimitCode"):
        yield "limited", {"code": code}, 1
    for code in sorted({problem["Code"] for problem in device.get("Problems", ())}):
        yield "problem", {"code": code}, 1
    for fault in ADVICE:
        yield "fault", {"fault": fault}, fault in device["Faults"]


def _of_the_health(health: Properties) -> Iterator[Sample]:
    for name, key in _OF_THE_HEALTH.items():
        yield name, {}, health[key]
    yield "health_saved", {}, not health["StorageProblem"]
    # From 0, or `increase` would miss a fault's first episode.
    episodes = dict.fromkeys(ADVICE, 0)
    for entry in health["FaultLog"]:
        episodes[entry["Fault"]] = entry["Count"]
        if entry["LastBelieved"]:
            seen_s = entry["LastUs"] // 1_000_000
            yield "fault_last_seen_timestamp_seconds", {"fault": entry["Fault"]}, seen_s
    for fault, count in episodes.items():
        yield "fault_episodes_total", {"fault": fault}, count


def _replace(path: Path, text: str) -> None:
    """At once, and from a name that node_exporter does not read."""
    if os.path.exists(path) and not os.path.isfile(path):
        raise UsageError(f"--output replaces a plain file, and {path} is none. Name another")
    draft = ""
    try:
        descriptor, draft = tempfile.mkstemp(".new", f".{path.name}.", path.parent)
        with open(descriptor, "wb") as file:
            os.fchmod(descriptor, 0o644)  # any user may ask the daemon for all of it
            file.write(text.encode())
        Path(draft).replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            os.unlink(draft)
        remedy = "Its folder must exist, have room, and be writable by this user"
        raise Failure(f"cannot write {path}: {error.strerror}. {remedy}") from None
