"""Whether the sysfs tree is mounted and answers."""

import os
import subprocess
import sys
from pathlib import Path

from backlightd.cli.doctor import survey as surveys
from backlightd.cli.doctor.finding import Finding, fail, note, ok, skip
from backlightd.cli.doctor.service import JOURNAL, RESTART
from backlightd.cli.doctor.survey import SOCKET, Survey
from backlightd.sysfs.mount import FSTYPE
from backlightd.sysfs.mountinfo import mounted_on
from backlightd.sysfs.scaffold import CLASS_DIR

FUSE_NODE = Path("/dev/fuse")

_LIST = """
import os, sys
try:
    sys.stdout.buffer.write(b"/".join(os.listdir(os.fsencode(sys.argv[1]))))
except OSError as error:
    sys.exit(error.errno)
"""


def check(survey: Survey, wanted: str | None) -> Finding:
    if not wanted and survey.daemon_option("--no-sysfs") is not None:
        return note("mount", "the daemon runs with --no-sysfs, so there is no tree")
    folder = Path(wanted or survey.daemon_option("--sysfs") or CLASS_DIR)
    if not (wanted or folder.is_absolute()):
        return skip("mount", f"the daemon's {folder} is a relative path", "Name it with --sysfs")
    mounted = mounted_on(folder)
    if not mounted or mounted.fstype != FSTYPE:
        return _unmounted(survey, folder)
    try:
        names = _listing(folder)
    except subprocess.TimeoutExpired:
        text = f"{folder} does not answer, so its clients hang"
        return fail("mount", text, f"The daemon is stopped or stuck: run {RESTART}")
    except PermissionError:
        return skip("mount", f"{folder} is another user's mount", "Run this as that user")
    except OSError as error:
        text = f"{folder} is a dead daemon's mount ({error.strerror})"
        return fail("mount", text, f"Start the daemon, or run `sudo umount -l {folder}`")
    if missing := ", ".join(sorted(survey.devices.keys() - names)):
        fix = "Another backlightd serves it: stop that one, or give --sysfs the right folder"
        return fail("mount", f"{folder} lacks {missing}", fix)
    return ok("mount", f"{folder} is mounted and answers")


def _listing(folder: Path) -> list[str]:
    """From a child that is not waited for: a request that a daemon has read outlasts SIGKILL."""
    child = subprocess.Popen(
        [sys.executable, "-I", "-S", "-c", _LIST, folder],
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
    return os.fsdecode(output).split("/")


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
