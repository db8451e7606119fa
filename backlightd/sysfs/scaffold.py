"""Makes /sys/class/backlight on a kernel without that class.

sysfs allows neither mkdir nor an overlay, so /sys/class is covered with a tmpfs that holds a
bind mount of every real class, and one empty folder.
"""

import tempfile
from pathlib import Path

from backlightd.sysfs import syscalls
from backlightd.sysfs.mountinfo import Mounted, mounted_on
from backlightd.sysfs.syscalls import MNT_DETACH, MS_BIND, MS_PRIVATE, MS_REC

CLASS_DIR = Path("/sys/class/backlight")

_SCAFFOLD = Mounted("tmpfs", "backlightd")


def build() -> None:
    # Put together elsewhere, so that nobody sees /sys/class half filled.
    stage = Path(tempfile.mkdtemp(prefix="backlightd-"))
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
