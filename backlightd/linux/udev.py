"""I2C adapters that come and go, and kernel drivers that bind to their chips."""

import asyncio
from collections.abc import Callable

import pyudev


class I2cEvents:
    """Calls back with the sysfs path of what changed, or with "" if events were lost."""

    def __init__(self, changed: Callable[[str], None]) -> None:
        """Raises OSError or ImportError where there is no libudev or no netlink."""
        # The kernel's own events: an adapter's removal hangs until we close, so do not wait for udevd.
        self._monitor = pyudev.Monitor.from_netlink(pyudev.Context(), source="kernel")
        for subsystem in ("i2c", "i2c-dev"):
            self._monitor.filter_by(subsystem)
        self._monitor.start()
        self._changed = changed
        asyncio.get_running_loop().add_reader(self._monitor.fileno(), self._readable)

    def _readable(self) -> None:
        try:
            while (device := self._monitor.poll(timeout=0)) is not None:
                if device.action != "change":
                    self._changed(device.device_path)
        except OSError:  # the socket overflowed
            self._changed("")
