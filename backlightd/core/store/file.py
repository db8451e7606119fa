"""One file of a device's state, which is replaced atomically and never lost."""

import contextlib
import errno
import logging
import os
from pathlib import Path

from backlightd.core.store.formats import Migrate, decode, encode
from backlightd.core.store.saved import Saved

_LARGEST_BYTES = 1 << 20
# These say nothing about the file.
_SHORTAGES = (errno.EMFILE, errno.ENFILE, errno.ENOMEM)

log = logging.getLogger(__name__)


class StateFile:
    def __init__(
        self, folder: Path, device: str, migrate: Migrate, *, durable: bool = True
    ) -> None:
        """A file that need not outlast the boot is not `durable`, and so is quick to write."""
        self.path = folder / f"{device}.json"
        self._draft = self.path.with_suffix(".json.new")
        self._migrate, self._durable = migrate, durable
        self._unreadable = self._failing = False

    def load(self) -> Saved | None:
        """Raises OSError if the process lacks the means to look."""
        try:
            saved = read(self.path, self._migrate)
        except (OSError, ValueError, RecursionError) as error:
            if getattr(error, "errno", 0) in _SHORTAGES:
                raise
            if not self._unreadable:
                text = "cannot use %s (%s); it is kept aside as *.unreadable"
                log.warning(text, self.path, error)
            self._unreadable = True
            return None
        self._unreadable = False
        return saved

    def load_draft(self) -> Saved | None:
        with contextlib.suppress(OSError, ValueError, RecursionError):
            return read(self._draft, self._migrate)
        return None

    def save_draft(self, saved: Saved) -> bool:
        """It outlasts the process but perhaps not the boot, as it is not synced."""
        try:
            self._write_draft(saved, sync=False)
        except OSError as error:
            self.complain(error)
            return False
        return True

    def save(self, saved: Saved) -> bool:
        """Atomic. A durable file is on the disk on return: that blocks, so run it on a worker."""
        try:
            self._write_draft(saved, sync=self._durable)
            if self._unreadable:
                self._keep_aside()
            self._draft.replace(self.path)
            if self._durable:
                sync_folder(self.path.parent)
        except OSError as error:
            self.complain(error)
            return False
        self._failing = False
        return True

    def complain(self, error: OSError) -> None:
        if self._failing:
            return
        self._failing = True
        if self._durable:
            outcome = "The light works, but a later start may not find this level"
        else:
            outcome = "The state folder serves in its place"
        option = "--state-dir" if self._durable else "--runtime-dir"
        remedy = "mount it read-write" if error.errno == errno.EROFS else "free some space"
        text = "cannot save the level in %s (%s). %s: %s, or choose another %s"
        log.warning(text, self.path, error.strerror, outcome, remedy, option)

    def _write_draft(self, saved: Saved, *, sync: bool) -> None:
        """Over the last one, since a file that is emptied first makes ext4 write it out at once."""
        flags = os.O_WRONLY | os.O_CREAT | os.O_CLOEXEC
        try:
            descriptor = os.open(self._draft, flags, 0o666)
        except FileNotFoundError:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(self._draft, flags, 0o666)
        with open(descriptor, "wb") as file:
            data, old_size = encode(saved).encode(), os.fstat(descriptor).st_size
            file.write(data.ljust(old_size))  # it is whole even if the process dies before the cut
            file.flush()
            if old_size > len(data):
                file.truncate(len(data))
            if sync:
                os.fsync(descriptor)

    def _keep_aside(self) -> None:
        aside, number = self.path.with_suffix(".json.unreadable"), 1
        while os.path.lexists(aside):
            number += 1
            aside = self.path.with_suffix(f".json.{number}.unreadable")
        if os.path.lexists(self.path):
            self.path.rename(aside)
        self._unreadable = False


def read(path: Path, migrate: Migrate) -> Saved | None:
    """None if there is no such file."""
    try:
        with path.open("rb") as file:
            return decode(file.read(_LARGEST_BYTES), migrate)
    except (FileNotFoundError, NotADirectoryError):
        return None


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
