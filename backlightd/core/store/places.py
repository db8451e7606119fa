"""Where a device's state is kept, and whether this start is a boot or a restart.

The user's level goes to the disk. What holds for this boot alone goes to a note in a run-time
folder, which costs no flash and works on a read-only system; without one, it goes to the disk too.
"""

from pathlib import Path
from typing import NamedTuple

from backlightd.core.store.file import Record, StateFile
from backlightd.core.store.saved import Saved


class Places(NamedTuple):
    state_dir: Path
    runtime_dir: Path | None = None
    boot_id: str = ""  # empty if it cannot be known


class Memory:
    def __init__(self, places: Places, name: str, hardware: str) -> None:
        self._boot_id, self._hardware = places.boot_id, hardware
        self.disk = StateFile(places.state_dir, name)
        self.on_disk = self.disk.load()
        self.note: StateFile | None = None
        if places.runtime_dir and places.boot_id and places.runtime_dir != places.state_dir:
            self.note = StateFile(places.runtime_dir, name, durable=False)

    def recall(self, restore: bool) -> Saved | None:
        """What the light starts from."""
        lasting = self.on_disk and self.on_disk.saved
        # With no boot ID, a lit chip is taken for a restart and a dark one for a boot.
        booted = lasting and lasting.at_boot(restore if self._boot_id else lasting.held_back)
        records = (self.note and self.note.load(), self.disk.load_unfinished(), self.on_disk)
        record = next((r for r in records if r and r.boot_id and r.boot_id == self._boot_id), None)
        if record is None:
            return booted
        saved = record.saved
        if booted and not saved.chosen:  # the last run began before the disk was there
            saved = booted._replace(powered=saved.powered, found=saved.found)
            saved = saved._replace(
                learnt=saved.learnt._replace(idle_state=record.saved.learnt.idle_state)
            )
        return saved if record.hardware == self._hardware else saved._replace(found=None)

    def whole(self, saved: Saved) -> Record:
        return Record(saved, self._boot_id, self._hardware)

    def for_disk(self, saved: Saved) -> Record | None:
        if not self.note:
            return self.whole(saved)
        return Record(saved.lasting()) if saved.chosen else None
