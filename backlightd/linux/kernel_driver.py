"""Which of the kernel's drivers is behind a device node."""

import os
from pathlib import Path

SYSFS = Path("/sys")

# The serial core and gpiolib put devices of their own between a node and its hardware.
_GO_BETWEENS = ("port", "ctrl", "gpio_stub_drv")


def driver_of(node: str) -> str:
    """Empty if there is none, as for a pty. The node is not opened."""
    try:
        number = os.stat(node).st_rdev
        device = (SYSFS / f"dev/char/{os.major(number)}:{os.minor(number)}").resolve(strict=True)
        for folder in (device, *device.parents):
            link = folder / "driver"
            if link.is_symlink() and (name := link.readlink().name) not in _GO_BETWEENS:
                return name
    except OSError:
        pass
    return ""
