"""The level to come back to after a restart: one small JSON file per device."""

import json
import logging
import os
from pathlib import Path
from typing import NamedTuple

FORMAT_VERSION = 1
_LARGEST_BYTES = 4096

log = logging.getLogger(__name__)


class Saved(NamedTuple):
    level: int  # as requested
    max_level: int
    # The light was not at that level (heat, standby, a fade), so what the chip shows is no request.
    held_back: bool


class StateFile:
    def __init__(self, folder: Path, device: str) -> None:
        self.path = folder / f"{device}.json"
        self._unreadable = False
        self._failing = False

    def load(self) -> Saved | None:
        try:
            with self.path.open("rb") as file:
                return _parse(file.read(_LARGEST_BYTES))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, ValueError, RecursionError) as error:
            log.warning("cannot use %s (%s); it is kept aside as *.unreadable", self.path, error)
            self._unreadable = True
            return None

    def save(self, saved: Saved) -> bool:
        """Atomic, and on the disk on return. It blocks, so run it on a worker."""
        text = json.dumps({"version": FORMAT_VERSION, **saved._asdict()}) + "\n"
        scratch = self.path.with_suffix(".json.new")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            if self._unreadable:
                self._keep_aside()
            with scratch.open("w") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(self.path)
            _sync_folder(self.path.parent)
        except OSError as error:
            if not self._failing:
                log.warning(
                    "cannot save the level in %s (%s). The light works, but a restart will not"
                    " find this level: free some space, or choose another --state-dir",
                    self.path,
                    error.strerror,
                )
            self._failing = True
            return False
        self._failing = False
        return True

    def _keep_aside(self) -> None:
        aside, number = self.path.with_suffix(".json.unreadable"), 1
        while os.path.lexists(aside):
            number += 1
            aside = self.path.with_suffix(f".json.{number}.unreadable")
        if os.path.lexists(self.path):
            self.path.rename(aside)
        self._unreadable = False


def _parse(data: bytes) -> Saved:
    content = json.loads(data)
    if not isinstance(content, dict) or "version" not in content:
        raise ValueError("it has no format version")
    if content["version"] != FORMAT_VERSION:
        raise ValueError(f"its format version is {content['version']!r}, not {FORMAT_VERSION}")
    level, max_level = content.get("level"), content.get("max_level")
    if type(level) is not int or type(max_level) is not int or not 0 <= level <= max_level > 0:
        raise ValueError("it holds no valid level")
    return Saved(level, max_level, content.get("held_back") is True)


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
