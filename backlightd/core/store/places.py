"""Where a device's state is kept, and whether this start is a boot or a restart.

What lasts goes to the disk. What holds for this boot alone goes to a note in a run-time folder,
which costs no flash and works on a read-only system. Without one, it goes to a draft of the file
on the disk, which is not synced.
"""

import contextlib
import logging
import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from backlightd.core.store.file import StateFile, read
from backlightd.core.store.formats import Migrate
from backlightd.core.store.saved import ANY_LIGHT, Saved, Verdicts

log = logging.getLogger(__name__)


class Places(NamedTuple):
    state_dir: Path
    runtime_dir: Path | None = None
    boot_id: str = ""  # empty if it cannot be known


class Files:
    def __init__(
        self, places: Places, name: str, hardware: str, place: str, migrate: Migrate
    ) -> None:
        """Reads them all. Raises OSError if the process lacks the means."""
        self.boot_id, self.hardware, self.place = places.boot_id, hardware, place
        self._migrate = migrate
        self.disk = StateFile(places.state_dir, name, migrate)
        self.note: StateFile | None = None
        if places.runtime_dir and places.boot_id and places.runtime_dir != places.state_dir:
            self.note = StateFile(places.runtime_dir, name, migrate, durable=False)
        self._own = self.disk.load()
        self._came_late: Saved | None = None
        ours = [self.note.load() if self.note else None, self.disk.load_draft(), self._own]
        on_disk = self._of_this_place(places.state_dir, "*.json")
        self._known_lineages = {saved.lineage for saved in (self._own, *on_disk) if saved}
        others = [*on_disk, *self._of_this_place(places.state_dir, "*.json.new")]
        if self.note:
            others += self._of_this_place(self.note.path.parent, "*.json")
        # A device may have had another name. Else its name may have had another place.
        self._lasting = _newest(on_disk) or self._own
        self._passing = _newest(self._of_this_boot(others)) or _newest(self._of_this_boot(ours))

    @property
    def on_disk(self) -> Saved | None:
        """This device's file as it was found, unless one under another name would win over it."""
        return self._own if self._own == self._lasting else None

    def recall(self, restore: bool, inherited: Saved | None = None) -> Saved | None:
        """What the light starts from. It has a boot ID unless this is a boot."""
        lasting, passing, booted = self._lasting, inherited or self._passing, None
        if lasting and self.boot_id:
            booted = lasting.at_boot(restore)
        elif lasting:  # a lit chip is then taken for a restart, and a dark one for a boot
            booted = lasting.at_boot(False)
            booted = booted._replace(left=ANY_LIGHT) if lasting.held_back else booted
        if passing is None:
            return booted
        if passing.hardware != self.hardware:
            passing = passing._replace(found=None, verdicts=Verdicts())
        if booted is None:
            return passing
        if booted.lineage != passing.lineage or (booted.chosen and not passing.chosen):
            return passing.laid_over(booted)  # the last run began before the disk was there
        if booted.serial > passing.serial:  # the note could not be kept up to date
            return booted._replace(found=passing.found, verdicts=passing.verdicts)
        return passing

    def save_on_disk(self, saved: Saved) -> bool:
        """On the worker. It looks first, as a file system may have come or changed since the start."""
        try:
            present = self.disk.load()
        except OSError as error:
            self.disk.complain(error)
            return False
        present = _newest(self._of_this_place(self.disk.path.parent, "*.json")) or present
        self._known_lineages.add(saved.lineage)
        if present and present.lineage not in self._known_lineages:
            log.warning("%s came late; the state in it is kept", self.disk.path.parent)
            self._known_lineages.add(present.lineage)
            self._came_late = present.at_boot(restore=True)
        return self.disk.save(saved.laid_over(self._came_late) if self._came_late else saved)

    def _of_this_boot(self, states: Iterable[Saved | None]) -> list[Saved]:
        return [
            saved for saved in states if saved and self.boot_id and saved.boot_id == self.boot_id
        ]

    def _of_this_place(self, folder: Path, pattern: str) -> list[Saved]:
        if not self.place:
            return []
        states = []
        for path in sorted(folder.glob(pattern)) if os.path.isdir(folder) else ():
            with contextlib.suppress(OSError, ValueError, RecursionError):
                states.append(read(path, self._migrate))
        return [saved for saved in states if saved and saved.place == self.place]


def _newest(states: list[Saved]) -> Saved | None:
    return max(states, key=lambda saved: saved.serial, default=None)
