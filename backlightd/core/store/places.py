"""Where a device's state is kept, and whether this start is a boot or a restart.

The user's level goes to the disk. What holds for this boot alone goes to a note in a run-time
folder, which costs no flash and works on a read-only system; without one, it goes to the disk too.
"""

from pathlib import Path
from typing import NamedTuple

from backlightd.core.store.file import StateFile
from backlightd.core.store.formats import Migrate
from backlightd.core.store.saved import Saved, Section


class Places(NamedTuple):
    state_dir: Path
    runtime_dir: Path | None = None
    boot_id: str = ""  # empty if it cannot be known


class Files:
    def __init__(self, places: Places, name: str, hardware: str, migrate: Migrate) -> None:
        self._boot_id, self._hardware = places.boot_id, hardware
        self.disk = StateFile(places.state_dir, name, migrate)
        self.on_disk = self.disk.load()
        self.note: StateFile | None = None
        if places.runtime_dir and places.boot_id and places.runtime_dir != places.state_dir:
            self.note = StateFile(places.runtime_dir, name, migrate, durable=False)

    def recall(self, restore: bool) -> Saved | None:
        """What the light starts from."""
        booted = None
        if self.on_disk:
            # With no boot ID, a lit chip is taken for a restart and a dark one for a boot.
            booted = self.on_disk.at_boot(restore if self._boot_id else self.on_disk.held_back)
        candidates = (self.note and self.note.load(), self.disk.load_unfinished(), self.on_disk)
        saved = next(
            (s for s in candidates if s and s.boot_id and s.boot_id == self._boot_id), None
        )
        if saved is None:
            return booted
        if saved.hardware != self._hardware:
            saved = saved._replace(found=None)
        if booted and not saved.chosen:  # the last run began before the disk was there
            sections = dict(booted.sections)
            for name, section in saved.sections.items():
                sections[name] = sections.get(name, Section())._replace(passing=section.passing)
            return booted._replace(powered=saved.powered, found=saved.found, sections=sections)
        return saved

    def whole(self, saved: Saved) -> Saved:
        return saved._replace(boot_id=self._boot_id, hardware=self._hardware)

    def for_disk(self, saved: Saved) -> Saved | None:
        if not self.note:
            return self.whole(saved)
        return saved.lasting() if saved.chosen else None
