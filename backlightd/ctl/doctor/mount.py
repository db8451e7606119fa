"""Whether the sysfs tree is mounted, and gives a client the right values."""

import errno
import json
import os
import re
import subprocess
import sys
from pathlib import Path

from backlightd.ctl.doctor import module, tree_client
from backlightd.ctl.doctor import survey as surveys
from backlightd.ctl.doctor.finding import Finding, fail, note, ok, skip
from backlightd.ctl.doctor.service import JOURNAL, RESTART
from backlightd.ctl.doctor.survey import SOCKET, Survey
from backlightd.sysfs.mounting.mount import FSTYPE
from backlightd.sysfs.mounting.mountinfo import mounted_on
from backlightd.sysfs.mounting.scaffold import CLASS_DIR

FUSE_NODE = Path("/dev/fuse")

_Files = dict[str, list[str] | int]  # see tree_client


def check(survey: Survey, wanted: str | None) -> Finding:
    if not wanted and survey.daemon_option("--no-sysfs") is not None:
        return note("mount", "the daemon runs with --no-sysfs, so there is no tree")
    if survey.only_the_kernels:
        return ok("mount", "no device needs one, as each has the kernel's own folder")
    folder = Path(wanted or survey.daemon_option("--sysfs") or CLASS_DIR)
    if not (wanted or folder.is_absolute()):
        return skip("mount", f"the daemon's {folder} is a relative path", "Name it with --sysfs")
    mounted = mounted_on(folder)
    by_module = module.serves_all(survey)
    if not by_module and (not mounted or mounted.fstype != FSTYPE):
        return _unmounted(survey, folder)
    try:
        found = _as_a_client(folder, list(survey.published))
    except subprocess.TimeoutExpired:
        text = f"{folder} does not answer, so its clients hang"
        return fail("mount", text, f"The daemon is stopped or stuck: run {RESTART}")
    except PermissionError:
        return skip("mount", f"{folder} is another user's mount", "Run this as that user")
    except OSError as error:
        text = f"{folder} is a dead daemon's mount ({error.strerror})"
        return fail("mount", text, f"Start the daemon, or run `sudo umount -l {folder}`")
    if missing := ", ".join(sorted(survey.published.keys() - found.keys())):
        fix = "Another backlightd serves it: stop that one, or give --sysfs the right folder"
        return fail("mount", f"{folder} lacks {missing}", fix)
    for name, files in found.items():
        if finding := _judge(folder / name, files, survey.devices[name]["MaxBrightness"]):
            return finding
    proof = "its files read right" if found else "answers"
    return ok("mount", f"{folder} {'needs no mount' if by_module else 'is mounted'} and {proof}")


def _judge(folder: Path, files: _Files, max_level: int) -> Finding | None:
    fix = f"Run {RESTART}. If that does not help, it is a bug: report it with `uname -a`"
    for file, texts in files.items():
        if texts == errno.EACCES:
            return skip("mount", f"you may not read {folder / file}", "Run this as root")
        if isinstance(texts, int):
            return fail("mount", f"{folder / file} cannot be read ({os.strerror(texts)})", fix)
        for text in texts:
            if wanted := _expected(file, text, max_level):
                return fail("mount", f"{folder / file} reads {text!r}, not {wanted}", fix)
    return None


def _expected(file: str, text: str, max_level: int) -> str:
    """What the text should have been; empty if it is right. Levels may move while we look."""
    if constant := {"type": "platform\n", "max_brightness": f"{max_level}\n"}.get(file):
        return "" if text == constant else repr(constant)
    is_number = re.fullmatch(r"[0-9]{1,20}\n", text)
    if file == "bl_power":
        return "" if is_number else "a number"
    return "" if is_number and int(text) <= max_level else f"a level from 0 to {max_level}"


def _as_a_client(folder: Path, names: list[str]) -> dict[str, _Files]:
    """From a child that is not waited for: a request that a daemon has read outlasts SIGKILL."""
    child = subprocess.Popen(
        [sys.executable, "-I", "-S", tree_client.__file__, folder, *names],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    try:
        output, _ = child.communicate(timeout=surveys.PATIENCE_S)
    finally:
        child.kill()
    if child.returncode:
        raise OSError(child.returncode, os.strerror(child.returncode))
    found: dict[str, _Files] = json.loads(output)
    return found


def _unmounted(survey: Survey, folder: Path) -> Finding:
    text = f"the tree is not mounted on {folder}"
    socket = survey.units.get(SOCKET, {})
    state = socket.get("ActiveState", "active")
    if not FUSE_NODE.exists():
        return fail("mount", f"{text}: {FUSE_NODE} is missing", "Run `sudo modprobe fuse`")
    if state == "failed" or (survey.daemon and state != "active"):
        fix = f"Run `sudo systemctl restart {SOCKET}`, then {RESTART}"
        return fail("mount", f"{text}: {SOCKET} is {state}", fix)
    if not survey.daemon:
        return skip("mount", f"only a running daemon mounts {folder}")
    fix = f"The daemon's log gives the cause, after 'no sysfs tree': see {JOURNAL}"
    return fail("mount", text, fix)
