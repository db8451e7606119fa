"""The files as the service sees them: by its unit's settings, or by a look from the inside."""

import contextlib
import json
import os
import pwd
import re
import select
import signal
from collections.abc import Callable
from pathlib import Path
from typing import Any

from backlightd.ctl.client import Properties
from backlightd.ctl.doctor import account
from backlightd.ctl.doctor.survey import SERVICE, Survey

_PACKAGED: Properties = {
    "ProtectHome": "yes",
    "InaccessiblePaths": ["-/tmp", "-/var/tmp"],
    "ProcSubset": "pid",
}
_HOMES = ("/home", "/root", "/run/user")


def hidden_by(survey: Survey, file: Path) -> str | None:
    """The unit's setting that keeps the service from this file, if one does."""
    unit = _unit(survey)
    # Neither a link in a hidden folder can be followed, nor one that leads into it.
    steps = [Path(os.path.realpath(step.parent), step.name) for step in (file, *file.parents)]
    paths = [Path(os.path.realpath(file)), *filter(os.path.islink, steps)]
    return next(filter(None, (_hider(unit, path) for path in paths)), None)


def _unit(survey: Survey) -> Properties:
    unit = survey.units.get(SERVICE)
    if survey.daemon:  # which may have been started by hand
        return unit if unit and unit.get("MainPID") == survey.daemon.pid else {}
    if unit is None:
        with contextlib.suppress(KeyError):
            pwd.getpwnam(account.SERVICE_USER)
            return _PACKAGED
    return unit or {}


def _hider(unit: Properties, path: Path) -> str | None:
    def under(*folders: str) -> bool:
        return any(path.is_relative_to(folder.lstrip("-+")) for folder in folders)

    if under(*unit.get("InaccessiblePaths", [])):
        return "InaccessiblePaths"
    if unit.get("ProtectHome") == "yes" and under(*_HOMES):
        return "ProtectHome"
    # A bind mount can open the rest, but nothing below an inaccessible folder.
    binds = [*unit.get("BindPaths", []), *unit.get("BindReadOnlyPaths", [])]
    if under(*(target for _, target, *_ in binds)):
        return None
    if unit.get("ProtectHome") == "tmpfs" and under(*_HOMES):
        return "ProtectHome"
    if unit.get("PrivateTmp") and under("/tmp", "/var/tmp"):
        return "PrivateTmp"
    if under(*(folder for folder, _ in unit.get("TemporaryFileSystem", []))):
        return "TemporaryFileSystem"
    if unit.get("ProcSubset") == "pid" and re.match(r"/proc/(?![0-9]+/|self\b)", str(path)):
        return "ProcSubset"
    return None


def run_inside(
    survey: Survey, user: account.Account, job: Callable[[], Any], patience_s: float
) -> tuple[bool, Any]:
    """Run `job` in a child that is as like the daemon as we may make it.

    Returns whether it had the daemon's mounts, and the job's result, which must be fit for JSON.
    Raises TimeoutError if there is no answer.
    """
    ours, theirs = os.pipe()
    if (child := os.fork()) == 0:
        try:
            os.closerange(0, theirs)  # if it hangs for good, it must not hold our output open
            os.write(theirs, json.dumps([_enter(survey, user), job()]).encode())
        finally:
            os._exit(0)
    os.close(theirs)
    with open(ours, "rb") as pipe:
        if not select.select([pipe], [], [], patience_s)[0]:
            os.kill(child, signal.SIGKILL)  # not awaited: a driver may never let it go
            raise TimeoutError
        answer = pipe.read()
    os.waitpid(child, 0)
    if not answer:
        raise TimeoutError
    entered, result = json.loads(answer)
    return entered, result


def _enter(survey: Survey, user: account.Account) -> bool:
    entered = False
    if survey.daemon:
        with contextlib.suppress(OSError):
            os.chroot(f"/proc/{survey.daemon.pid}/root")
            entered = True
    if os.geteuid() == 0 and user.uid != 0:
        with contextlib.suppress(OSError):  # in a user namespace that lacks these IDs
            os.setgroups(list(user.groups))
            os.setgid(min(user.groups))
            os.setuid(user.uid)
    return entered
