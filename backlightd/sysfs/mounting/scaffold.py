"""Makes /sys/class/backlight on a kernel without that class.

sysfs allows neither mkdir nor an overlay, so /sys/class is covered with a tmpfs that holds a
bind mount of every real class, and one empty folder.
"""

import contextlib
import logging
import os
import socket
from pathlib import Path

from backlightd.sysfs.mounting import syscalls
from backlightd.sysfs.mounting.mountinfo import Mounted, mounted_on
from backlightd.sysfs.mounting.syscalls import MNT_DETACH, MS_BIND, MS_PRIVATE, MS_REC

log = logging.getLogger(__name__)

CLASS_DIR = Path("/sys/class/backlight")

_SCAFFOLD = Mounted("tmpfs", "backlightd")
_NETLINK_KOBJECT_UEVENT = 15
_KERNEL_GROUP = 1


def _mount_point() -> Path:
    """An empty folder. On a read-only root, /dev may be the only place for one."""
    # Not by tempfile, which would bring a megabyte of libraries into the daemon.
    name = f"backlightd-{os.urandom(8).hex()}"
    for parent in (os.environ.get("TMPDIR") or "/tmp", "/run"):
        with contextlib.suppress(OSError):
            (folder := Path(parent, name)).mkdir(0o700)
            return folder
    (folder := Path("/dev", name)).mkdir(0o700)
    return folder


def build() -> None:
    # Put together elsewhere, so that nobody sees /sys/class half filled.
    stage = _mount_point()
    try:
        flags = syscalls.MS_NOSUID_NODEV_NOEXEC
        syscalls.mount(_SCAFFOLD.source, stage, _SCAFFOLD.fstype, flags, "mode=755,size=64k")
        try:
            # Were it shared, taking the stage down would empty its copy as well.
            syscalls.mount("", stage, "", MS_PRIVATE)
            for real in CLASS_DIR.parent.iterdir():
                (stage / real.name).mkdir()
                syscalls.mount(real, stage / real.name, "", MS_BIND | MS_REC)
            (stage / CLASS_DIR.name).mkdir(exist_ok=True)
            syscalls.mount(stage, CLASS_DIR.parent, "", MS_BIND | MS_REC)
        finally:
            syscalls.umount(stage, MNT_DETACH)
    finally:
        stage.rmdir()


def remove() -> None:
    """Uncover the real /sys/class, unless the scaffold still carries a mount."""
    if mounted_on(CLASS_DIR.parent) == _SCAFFOLD and not mounted_on(CLASS_DIR):
        syscalls.umount(CLASS_DIR.parent, MNT_DETACH)


class ClassMirror:
    """Keeps the scaffold in step with the classes that modules add and remove."""

    def __init__(self) -> None:
        kind = socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
        self._events = socket.socket(socket.AF_NETLINK, kind, _NETLINK_KOBJECT_UEVENT)
        self._events.bind((0, _KERNEL_GROUP))
        _refresh()

    def fileno(self) -> int:
        return self._events.fileno()

    def catch_up(self) -> None:
        """Call when readable."""
        try:
            if b"@/class/" not in self._events.recv(64):
                return
        except OSError:  # events were lost
            pass
        try:
            _refresh()
        except OSError as error:
            log.warning("cannot update %s: %s", CLASS_DIR.parent, error)

    def close(self) -> None:
        self._events.close()


def mirror_classes() -> ClassMirror | None:
    """None where there is no scaffold."""
    if mounted_on(CLASS_DIR.parent) == _SCAFFOLD:
        try:
            return ClassMirror()
        except OSError as error:
            log.warning("new classes will be missing from %s: %s", CLASS_DIR.parent, error)
    return None


def _refresh() -> None:
    # A bind mount of /sys that is not recursive shows what the scaffold covers.
    view = _mount_point()
    try:
        syscalls.mount(CLASS_DIR.parent.parent, view, "", MS_BIND)
        try:
            syscalls.mount("", view, "", MS_PRIVATE)
            real = view / CLASS_DIR.parent.name
            for name in {*os.listdir(real), *os.listdir(CLASS_DIR.parent)} - {CLASS_DIR.name}:
                _mirror(real / name, CLASS_DIR.parent / name)
        finally:
            syscalls.umount(view, MNT_DETACH)
    finally:
        view.rmdir()


def _mirror(real: Path, shown: Path) -> None:
    with contextlib.suppress(FileNotFoundError):
        if real.samefile(shown):
            return
    with contextlib.suppress(OSError):  # it may be new, or no mount point any more
        syscalls.umount(shown, MNT_DETACH)
    if real.exists():
        shown.mkdir(exist_ok=True)
        syscalls.mount(real, shown, "", MS_BIND)
    else:
        shown.rmdir()
