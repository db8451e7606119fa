"""Findings from a device's `Problems` and `LimitCode`. The daemon's words are only passed on."""

from collections.abc import Iterator

from backlightd.ctl.activation import RESTART
from backlightd.ctl.client import HEAT_CODES, Properties
from backlightd.ctl.doctor.finding import Finding, fail, note, ok

_STOPS_THE_CHIP = ("offline", "lock-out")
_NOTED_OF_THE_CHIP = ("chip-halted", "chip-derating", "chip-warning")
# The check that fails, by the problem's code. Any other code is the name of its own check.
_CHECKS = {
    "light-sensor": "ambient",
    "input-missing": "input",
    "input-faulty": "input",
    "input-grabbed": "input",
    "input-unpowered": "input",
    "clock": "schedule",
    "profile-signal": "profile",
}
_STATUS = "See `backlightctl status`"


def findings(device: Properties) -> Iterator[Finding]:
    chip = "kernel's backlight" if device["Chip"] == "kernel" else device["Chip"].upper()
    state = f"the daemon has the {chip} {device['State']}"
    if "Problems" in device:
        codes = {problem["Code"] for problem in device["Problems"]}
        if codes.isdisjoint(_STOPS_THE_CHIP + _NOTED_OF_THE_CHIP):
            yield ok("chip", state)
        for problem in device["Problems"]:
            yield _finding(state, problem["Code"], problem["Text"], problem["Remedy"])
    else:
        yield from _of_an_old_daemon(state, device)
    if device["ThermalLimit"] < device["MaxBrightness"]:
        yield note("chip", _ceiling(device), _STATUS)


def _finding(state: str, code: str, text: str, remedy: str) -> Finding:
    if code in _STOPS_THE_CHIP:
        return fail("chip", f"{state}: {text}", remedy)
    if code in _NOTED_OF_THE_CHIP:
        return note("chip", f"{state}: {text}", remedy)
    if code.startswith("fault:"):
        return fail("chip", f"it reports the fault {code.removeprefix('fault:')}", remedy)
    if code == "heat-sensor":
        return fail("sensor", f"in the running daemon, {text}", remedy)
    return fail(_CHECKS.get(code, code), text, remedy)


def _of_an_old_daemon(state: str, device: Properties) -> Iterator[Finding]:
    """An upgrade leaves it running for a moment. It gives words, but no codes or remedies."""
    fix = (
        f"The running daemon is older than this command. For a remedy, run {RESTART} and ask again"
    )
    if device["State"] != "online":
        yield fail("chip", f"{state}: {device['StateReason']}", fix)
    elif device["StateReason"]:
        yield note("chip", f"{state}: {device['StateReason']}", fix)
    else:
        yield ok("chip", state)
    for fault in device["Faults"]:
        yield fail("chip", f"it reports the fault {fault}", "See `backlightctl faults`")


def _ceiling(device: Properties) -> str:
    code, level = device.get("LimitCode"), device["ThermalLimit"]
    if code in HEAT_CODES:
        return f"the thermal policy limits the level to {level}"
    if code == "supply":
        return f"a weak supply limits the level to {level}"
    # It may be either: the code names only what holds the light down now.
    return f"the level is limited to {level}: {device['ThermalReason']}"
