"""`backlightctl desktop`: the opt-in that makes logind and GNOME accept the FUSE tree."""

import argparse
import contextlib
import os
import subprocess
from pathlib import Path

from backlightd.ctl.output import Failure, UsageError, print_json
from backlightd.linux import init_system

VARIABLE = "SYSTEMD_DEVICE_VERIFY_SYSFS"
RESTART = "`sudo systemctl daemon-reload && sudo systemctl restart systemd-logind`"

_UNITS = (
    "system/systemd-logind",
    "user/org.gnome.SettingsDaemon.Power",  # GNOME 43 to 48
    "user/org.gnome.Shell@",  # from 49; a template's drop-in also reaches @wayland and @x11
)
_SETTING = f"Environment={VARIABLE}=0"
_DROP_IN = f"""\
# Lets this service accept backlightd's devices, which are not on a real sysfs.
# Undo with: backlightctl desktop disable
[Service]
{_SETTING}
"""
_LOOSENED = f"""\
This sets {VARIABLE}=0, which turns off systemd's check that a device
under /sys is on a real sysfs. It does so for every device, in logind (which runs as root),
in GNOME's power daemon, and in GNOME Shell and what it starts. systemd means it for testing.
Undo it with `sudo backlightctl desktop disable`."""
_SYSTEMCTL_PATIENCE_S = 120


def drop_ins(root: Path) -> dict[Path, bool]:
    """Each file of the opt-in, and whether it is installed."""
    paths = (root / f"etc/systemd/{unit}.service.d/50-backlightd.conf" for unit in _UNITS)
    return {path: _installed(path) for path in paths}


def state_of(files: dict[Path, bool]) -> str:
    if all(files.values()):
        return "enabled"
    return "incomplete" if any(files.values()) else "disabled"


def desktop(arguments: argparse.Namespace) -> None:
    action, root = arguments.action, Path(arguments.root or "/")
    if arguments.restart_logind and (action == "status" or arguments.root):
        raise UsageError("--restart-logind goes with enable or disable, and not with --root")
    if not os.path.isdir(root):
        raise UsageError(f"{root} is not a folder. Give --root the top of a system image")
    if action != "status":
        _change(root, action == "enable")
    files = drop_ins(root)
    if arguments.json:
        print_json({"State": state_of(files), "Files": {str(p): on for p, on in files.items()}})
    else:
        _describe(files, action)
    if arguments.restart_logind:
        _systemctl("daemon-reload")
        _systemctl("restart", "systemd-logind.service")
    if action == "status" or arguments.json:
        return
    if not (arguments.root or init_system.find().systemd):
        print("\nThis system has no systemd, so that has no effect here.")
    else:
        print(
            "\nlogind was restarted. Log out and in again for GNOME to follow."
            if arguments.restart_logind
            else f"\nTo apply it, reboot. Or run {RESTART},\n"
            "which can end graphical sessions, then log out and in again."
        )


def _describe(files: dict[Path, bool], action: str) -> None:
    state = state_of(files)
    print(f"The opt-in for GNOME and logind is {state}.")
    for path, installed in files.items():
        print(f"  {'installed' if installed else 'absent':9}  {path}")
    if state != "disabled":
        print(f"\n{_LOOSENED}")
    if action == "status":
        print(
            "\n`sudo backlightctl doctor` tells whether the running logind has it."
            if state == "enabled"
            else "\nIf you use GNOME, install it with `sudo backlightctl desktop enable`."
        )


def _installed(path: Path) -> bool:
    try:
        return _SETTING in path.read_text(errors="replace").splitlines()
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError as error:
        raise _failure("read", path, error) from None


def _change(root: Path, enable: bool) -> None:
    umask = os.umask(0o022)  # each user's service manager must be able to read them
    try:
        for path in drop_ins(root):
            try:
                if enable:
                    _install(path)
                else:
                    _remove(path)
            except OSError as error:
                raise _failure("write" if enable else "remove", path, error) from None
    finally:
        os.umask(umask)


def _install(path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".new")
    try:
        draft.write_text(_DROP_IN)
        draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _remove(path: Path) -> None:
    if os.path.lexists(path):
        path.unlink()
        with contextlib.suppress(OSError):  # it holds other drop-ins
            path.parent.rmdir()


def _failure(verb: str, path: Path, error: OSError) -> Failure:
    denied = isinstance(error, PermissionError)
    remedy = "Run this with sudo" if denied else "Put that right, and run this again"
    return Failure(f"cannot {verb} {path}: {error.strerror}. {remedy}")


def _systemctl(*words: str) -> None:
    command = ["systemctl", *words]
    try:
        result = subprocess.run(
            command, capture_output=True, errors="replace", timeout=_SYSTEMCTL_PATIENCE_S
        )
    except OSError as error:
        problem = error.strerror
    except subprocess.TimeoutExpired:
        problem = "it did not finish"
    else:
        if result.returncode == 0:
            return
        problem = " ".join(result.stderr.split()).rstrip(".") or f"status {result.returncode}"
    raise Failure(
        f"the files are changed, but `{' '.join(command)}` failed: {problem}. Reboot to apply them"
    )
