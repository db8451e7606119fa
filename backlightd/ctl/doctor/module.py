"""Whether the kernel module serves the lights, and if not, why."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

from backlightd.bringup.overlay import COMPATIBLE
from backlightd.ctl.doctor.finding import Finding, fail, note, ok
from backlightd.ctl.doctor.service import RESTART
from backlightd.ctl.doctor.survey import Survey
from backlightd.daemon.sysfs_choice import FOLDER_GIVEN, NO_MODULE

ROOT = Path("/")


def serves_all(survey: Survey) -> bool:
    return {device.get("SysfsProvider") for device in survey.published.values()} == {"module"}


def check(survey: Survey) -> Iterator[Finding]:
    yield from map(_unbound, _nodes_without_driver())
    for name, device in survey.devices.items():
        provider, why = device.get("SysfsProvider"), device.get("SysfsReason", "")
        if provider == "module":
            yield ok("module", "the kernel module serves it in sysfs")._replace(device=name)
        elif provider == "fuse":
            yield _unused(why)._replace(device=name)


def _nodes_without_driver() -> Iterator[str]:
    for device in sorted(ROOT.glob("sys/bus/platform/devices/*")):
        ours = COMPATIBLE in _text(device / "of_node/compatible").split("\0")
        if ours and not (device / "driver").exists():
            yield device.name


def _unbound(node: str) -> Finding:
    if (ROOT / "dev/ubacklight").exists():
        why, fix = "has not taken it", "See what `sudo dmesg | grep ubacklight` says"
    else:
        why, fix = _absence()
    text = f"the device tree's {node} has no driver, so its panel shows no picture"
    return fail("module", f"{text}: the kernel module {why}", fix)


def _unused(why: str) -> Finding:
    text = f"FUSE serves it in sysfs, as {why}"
    if why == FOLDER_GIVEN:
        return note("module", text)
    if why != NO_MODULE:
        cause, _, remedy = text.partition(". ")
        if "doctor" in remedy:
            remedy = f"Run {RESTART}, which hands the node to the service"
        return fail("module", cause, remedy or "Configure fewer devices")
    if (ROOT / "dev/ubacklight").exists():
        return note(
            "module", "the kernel module was loaded after the daemon began", f"Run {RESTART}"
        )
    why, fix = _absence()
    return note("module", f"FUSE serves it in sysfs, as the kernel module {why}", fix)


def _absence() -> tuple[str, str]:
    """Why the module is not loaded, and the remedy."""
    release = os.uname().release
    if not any(ROOT.glob(f"lib/modules/{release}/updates/**/ubacklight.ko*")):
        headers = headers_package(release)
        if not any(ROOT.glob("usr/src/backlightd-*/dkms.conf")):
            fix = f"install backlightd-dkms and {headers}"
            return "is not installed", f"Only desktops and device-tree panels need it: {fix}"
        fix = f"Install {headers}, then run `sudo dkms autoinstall` and {RESTART}"
        return f"is not built for Linux {release}", fix
    if _demands_signatures():
        fix = "Enrol DKMS's key with `sudo mokutil --import /var/lib/dkms/mok.pub`, and reboot"
        return "is not loaded: this kernel takes only signed ones (Secure Boot)", fix
    return "is not loaded", f"See what `sudo modprobe ubacklight` says, then run {RESTART}"


def headers_package(release: str) -> str:
    """With the meta-package, which brings the headers of each later kernel too."""
    flavour = re.fullmatch(r"[\d.]+(?:-\d+|\+[^-]+)?-([a-z].*)", release)
    meta = f"linux-headers-{flavour[1]}" if flavour else "their meta-package"
    return f"linux-headers-{release} (with {meta}, for later kernels)"


def _demands_signatures() -> bool:
    lockdown = _text(ROOT / "sys/kernel/security/lockdown")
    if lockdown and "[none]" not in lockdown:
        return True
    return "Y" in _text(ROOT / "sys/module/module/parameters/sig_enforce")


def _text(path: Path) -> str:
    with contextlib.suppress(OSError):
        return path.read_text(errors="replace")
    return ""
