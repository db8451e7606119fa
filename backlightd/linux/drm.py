"""Whether a DRM connector is on, from the files that the kernel caches. They never block."""

import errno
from pathlib import Path

from backlightd.linux.sensors import read_value

DRM_CLASS = Path("/sys/class/drm")


class Connector:
    def __init__(self, name: str, self_refresh: bool = False) -> None:
        self._name, self._self_refresh = name, self_refresh
        self._folder: Path | None = None

    def is_on(self) -> bool:
        """Raises OSError."""
        folder, self._folder = self._folder or self._find(), None
        powered = self._self_refresh or read_value(folder / "dpms") == "On"
        on = powered and read_value(folder / "enabled") == "enabled"
        self._folder = folder
        return on

    def _find(self) -> Path:
        folders = {folder.name: folder for folder in sorted(DRM_CLASS.glob("card*-*"))}
        for name, folder in folders.items():
            if self._name in (name, name.partition("-")[2]):
                return folder
        present = ", ".join(folders) or "none"
        raise OSError(errno.ENOENT, f"no connector is named {self._name}. Present: {present}")
