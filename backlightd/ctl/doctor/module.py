"""Whether the kernel module serves the lights, and if not, why."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from backlightd.ctl.doctor.finding import Finding, fail, note, ok
from backlightd.ctl.doctor.service import RESTART
from backlightd.ctl.doctor.survey import Survey

ROOT = Path("/")


def serves_all(survey: Survey) -> bool:
    return {device.get("SysfsProvider") for device in survey.devices.values()} == {"module"}


def check(survey: Survey) -> Iterator[Finding]:
    for name, device in survey.devices.items():
        provider, why = device.get("SysfsProvider"), device.get("SysfsReason", "")
        if provider == "module":
            yield ok("module", "the kernel module serves it in sysfs")._replace(device=name)
        elif provider == "fuse":
            yield _unused(why)._replace(device=name)


def _unused(why: str) -> Finding:
    text = f"FUSE serves it in sysfs, as {why}"
    if "is given" in why:
        return note("module", text)
    if "not loaded" not in why:
        cause, _, remedy = text.partition(". ")
        if "doctor" in remedy:
            remedy = f"Run {RESTART}, which hands the node to the service"
        return fail("module", cause, remedy or "Configure fewer devices")
    if (ROOT / "dev/ubacklight").exists():
        return note(
            "module", "the kernel module was loaded after the daemon began", f"Run {RESTART}"
        )
    if not any(ROOT.glob("usr/src/backlightd-*/dkms.conf")):
        fix = "Only desktops and device-tree panels need it: install backlightd-dkms"
        return note("module", "FUSE serves it in sysfs, as the kernel module is not installed", fix)
    release = os.uname().release
    if not any(ROOT.glob(f"lib/modules/{release}/updates/**/ubacklight.ko*")):
        fix = f"Install linux-headers-{release}, then run `sudo dkms autoinstall` and {RESTART}"
        return note("module", f"{text}: it is not built for Linux {release}", fix)
    if _demands_signatures():
        fix = "Enrol DKMS's key with `sudo mokutil --import /var/lib/dkms/mok.pub`, and reboot"
        return note("module", f"{text}: this kernel takes only signed ones (Secure Boot)", fix)
    return note("module", text, f"See what `sudo modprobe ubacklight` says, then run {RESTART}")


def _demands_signatures() -> bool:
    def text(path: str) -> str:
        with contextlib.suppress(OSError):
            return (ROOT / path).read_text()
        return ""

    lockdown = text("sys/kernel/security/lockdown")
    if lockdown and "[none]" not in lockdown:
        return True
    return "Y" in text("sys/module/module/parameters/sig_enforce")
