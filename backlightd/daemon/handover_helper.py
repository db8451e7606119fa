"""Runs as root: gives the daemon the kernel backlights and LEDs that root's configuration names.

The daemon becomes the files' owner, so their group and mode stay as other rules have set them.
It is not trusted, and it may serve /sys/class/backlight itself, so that folder is never read.
The light waits for this: it imports little, and leaves it to the daemon to validate the rest.
"""

import contextlib
import glob
import os
import pwd
import sys
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from backlightd.config.text import read_text
from backlightd.keys import ConfigError

USER = "backlightd"
# A file for each device that is handed over, by which udev's rule knows it. Only root writes here.
MARKS = Path("/run/backlightd-handover")
_CLASSES = ("backlight", "leds")
_FILES = ("brightness", "bl_power")
_RESTORERS = ("/usr/lib/systemd/systemd-backlight", "/lib/systemd/systemd-backlight")
_USAGE = "usage: handover-helper all|added|reload FILE... It is run by boot-helper, not by hand"


class Device(NamedTuple):
    subsystem: str
    folder: Path  # below /sys/devices, with no link in it

    @property
    def id(self) -> str:
        """As udev and systemd-backlight write it."""
        return f"{self.subsystem}:{self.folder.name}"

    @property
    def restorer(self) -> str:
        return f"systemd-backlight@{self.id}.service"

    def is_named_by(self, spec: str) -> bool:
        if all((self.folder / name).exists() for name in ("chip_id", "faults")):  # the module's
            return False
        pattern = Path(os.path.normpath(Path("/sys/class/backlight", spec)))
        link = Path("/sys/class", self.subsystem, self.folder.name)
        if link == pattern or link.match(str(pattern)):
            return True
        # Elsewhere a link may be the daemon's.
        trusted = any(map(pattern.is_relative_to, ("/sys/devices", "/sys/bus")))
        return trusted and str(self.folder) in map(os.path.realpath, glob.glob(str(pattern)))


def configured(files: Iterable[Path]) -> list[str]:
    """Each `backlight` key that is in force. Raises ConfigError."""
    devices: dict[str, dict[str, Any]] = {}
    for file in filter(os.path.lexists, files):
        try:
            for name, table in tomllib.loads(read_text(file)).get("device", {}).items():
                devices.setdefault(name, {}).update(table)
        except (ValueError, TypeError, AttributeError, RecursionError):
            raise ConfigError(f"{file} is not valid; `backlightd --check` says why") from None
    specs = (table.get("backlight") for table in devices.values() if not table.get("simulate"))
    return [spec for spec in specs if isinstance(spec, str)]


def present() -> Iterator[Device]:
    from backlightd.sysfs.mounting.syscalls import clone_detached

    covered = os.open("/sys", os.O_PATH)
    bare = clone_detached(covered)  # without what is mounted below it
    try:
        for subsystem in _CLASSES:
            with contextlib.suppress(FileNotFoundError):
                for link in Path(f"/proc/self/fd/{bare}/class", subsystem).iterdir():
                    with contextlib.suppress(OSError):  # it has just gone
                        target = Path("/sys/class", subsystem, link.readlink())
                        yield Device(subsystem, Path(os.path.normpath(target)))
    finally:
        os.close(bare)
        os.close(covered)


def _change_owner(device: Device, old: int, new: int) -> None:
    for name in _FILES:
        with contextlib.suppress(FileNotFoundError):
            if (device.folder / name).lstat().st_uid == old:
                os.chown(device.folder / name, new, -1, follow_symlinks=False)


def _call(*command: str) -> None:
    import subprocess

    with contextlib.suppress(FileNotFoundError):
        subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)


def _udev_record(device: Device) -> bytes:
    try:
        return Path(f"/run/udev/data/+{device.id}").read_bytes()
    except FileNotFoundError:
        return b""


def hand_over(device: Device, uid: int) -> None:
    _change_owner(device, 0, uid)
    MARKS.mkdir(0o755, exist_ok=True)
    if not (MARKS / device.id).exists():
        (MARKS / device.id).touch()
        if b"systemd-backlight@" in _udev_record(device):  # it would save a dimmed level
            _call("systemctl", "--no-block", "stop", device.restorer)


def take_back(device: Device, uid: int) -> None:
    _change_owner(device, uid, 0)
    program = next(filter(os.path.exists, _RESTORERS), None)
    # Else udev would start it at the next write, and it would undo that with an old level.
    if program and b"G:systemd\n" in _udev_record(device):
        _call(program, "save", device.id)
        _call("systemctl", "--no-block", "start", device.restorer)


def _reload_has_succeeded() -> bool:
    """Lets the daemon go on, and waits for it. Until then it still drives the old devices."""
    try:
        os.write(0, b".")
        return bool(os.read(0, 1))
    except ConnectionError:
        return False


def _follow(specs: list[str], uid: int, reloading: bool) -> None:
    stale = {mark.name for mark in MARKS.glob("*")}  # first, as udev may add one meanwhile
    devices = list(present())
    for device in devices:
        if any(map(device.is_named_by, specs)):
            hand_over(device, uid)
            stale.discard(device.id)
    if reloading and not _reload_has_succeeded():
        return
    for device in devices:
        if device.id in stale:
            take_back(device, uid)
    for name in stale:
        (MARKS / name).unlink(missing_ok=True)
    with contextlib.suppress(OSError):  # unless it is empty
        MARKS.rmdir()


def _added(specs: list[str], uid: int) -> None:
    """udev names the device."""
    device = Device(os.environ["SUBSYSTEM"], Path("/sys" + os.environ["DEVPATH"]))
    if any(map(device.is_named_by, specs)):
        hand_over(device, uid)
    else:
        (MARKS / device.id).unlink(missing_ok=True)


def main() -> int:
    occasion, *files = sys.argv[1:] or [""]
    if occasion not in ("all", "added", "reload"):
        sys.stderr.write(f"{_USAGE}\n")
        return 2
    try:
        specs, uid = configured(map(Path, files)), pwd.getpwnam(USER).pw_uid
        if occasion == "added":
            _added(specs, uid)
        else:
            _follow(specs, uid, reloading=occasion == "reload")
    except (ConfigError, OSError, KeyError) as error:
        sys.stderr.write(f"the kernel's backlights are not handed over: {error}\n")
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
