"""One file of a device's state, which is replaced atomically and never lost."""

import contextlib
import logging
import os
from pathlib import Path

from backlightd.core.store.formats import Migrate, decode, encode
from backlightd.core.store.saved import Saved

_LARGEST_BYTES = 8192

log = logging.getLogger(__name__)


class StateFile:
    def __init__(
        self, folder: Path, device: str, migrate: Migrate, *, durable: bool = True
    ) -> None:
        """A file that need not outlast the boot is not `durable`, and so is quick to write."""
        self.path = folder / f"{device}.json"
        self._scratch = self.path.with_suffix(".json.new")
        self._migrate, self._durable = migrate, durable
        self._absent = self._unreadable = self._failing = False

    def load(self) -> Saved | None:
        try:
            return self._read(self.path)
        except (FileNotFoundError, NotADirectoryError):
            self._absent = True
        except (OSError, ValueError, RecursionError) as error:
            log.warning("cannot use %s (%s); it is kept aside as *.unreadable", self.path, error)
            self._unreadable = True
        return None

    def load_unfinished(self) -> Saved | None:
        """What a daemon was still saving when it died."""
        with contextlib.suppress(OSError, ValueError, RecursionError):
            return self._read(self._scratch)
        return None

    def save(self, saved: Saved) -> bool:
        """Atomic. A durable file is on the disk on return: that blocks, so run it on a worker."""
        if self._absent and not saved.chosen and os.path.lexists(self.path):
            return True  # its file system came late, and it may hold the user's level
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            if self._unreadable:
                self._keep_aside()
            with self._scratch.open("w") as file:
                file.write(encode(saved))
                file.flush()
                if self._durable:
                    os.fsync(file.fileno())
            self._scratch.replace(self.path)
            if self._durable:
                _sync_folder(self.path.parent)
        except OSError as error:
            if not self._failing:
                log.warning(
                    "cannot save the level in %s (%s). The light works, but a later start may not"
                    " find this level: free some space, or choose another %s",
                    self.path,
                    error.strerror,
                    "--state-dir" if self._durable else "--runtime-dir",
                )
            self._failing = True
            return False
        self._absent = self._failing = False
        return True

    def _read(self, path: Path) -> Saved:
        with path.open("rb") as file:
            return decode(file.read(_LARGEST_BYTES), self._migrate)

    def _keep_aside(self) -> None:
        aside, number = self.path.with_suffix(".json.unreadable"), 1
        while os.path.lexists(aside):
            number += 1
            aside = self.path.with_suffix(f".json.{number}.unreadable")
        if os.path.lexists(self.path):
            self.path.rename(aside)
        self._unreadable = False


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
