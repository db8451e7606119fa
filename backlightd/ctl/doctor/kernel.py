"""A kernel backlight or an LED: whether it is there, the daemon's to write, and on what scale."""

import os
from collections.abc import Iterator
from pathlib import Path

from backlightd.backends.kernel.curve import response_of
from backlightd.backends.kernel.output import KernelOutput
from backlightd.ctl.activation import RESTART
from backlightd.ctl.doctor import account
from backlightd.ctl.doctor.finding import Finding, explained, fail, note, ok
from backlightd.ctl.doctor.survey import SERVICE, Survey
from backlightd.daemon.handover_helper import MARKS
from backlightd.linux import kernel_backlight

UDEV_DATA = Path("/run/udev/data")


def check(output: KernelOutput, survey: Survey, user: account.Account) -> Iterator[Finding]:
    try:
        folder = kernel_backlight.find(output.backlight)
        light = kernel_backlight.describe(folder, folder.resolve())
    except OSError as error:
        yield explained("backlight", error.strerror or str(error), "Check `backlight`")
        return
    yield ok("backlight", f"{folder} has levels up to {light.highest}")
    for name in ("brightness", "bl_power") if light.has_power else ("brightness",):
        yield _writable(folder / name, survey, user)
    if light.highest == 1:
        yield note("scale", "it can only switch on and off, so nothing dims it")
    else:
        words = response_of(light, output.setup)[1]
        fix = 'If 50 % looks far from half as bright, set scale = "linear" or "perceptual"'
        yield note("scale", words, fix) if "guess" in words else ok("scale", words)
    yield _restorer(f"{'leds' if light.is_led else 'backlight'}:{light.name}", survey)


def _writable(file: Path, survey: Survey, user: account.Account) -> Finding:
    finding = account.check(user, file, os.R_OK | os.W_OK)
    if finding.status == "ok" or user.name != account.SERVICE_USER:
        return finding
    if not survey.daemon and SERVICE in survey.units:
        return note("permissions", f"{file} is handed over when the service starts")
    fix = (
        f"Run {RESTART}. That hands over root's files, of a device that /etc/backlightd gives by"
        " name or by a path in /sys; for any other, make backlightd their owner in a udev rule"
    )
    return fail("permissions", finding.text, fix)


def _restorer(device: str, survey: Survey) -> Finding:
    check, unit = "systemd-backlight", f"systemd-backlight@{device}.service"
    try:
        wanted = unit.encode() in (UDEV_DATA / f"+{device}").read_bytes()
    except FileNotFoundError:
        wanted = False
    # udev's record follows only at the next write.
    if not wanted or (MARKS / device).exists():
        return ok(check, "it leaves this device alone")
    fix = f"Start {SERVICE}, which ends that"
    if survey.daemon:
        fix = f"Run {RESTART}. If this stays, run `sudo systemctl mask {unit}`"
    return note(check, "it restores a level of its own at boot, even a dimmed one", fix)
