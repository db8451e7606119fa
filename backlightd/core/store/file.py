"""A device's state as a small JSON file, in every format that a release has written."""

import contextlib
import json
import logging
import os
from pathlib import Path
from typing import Any, NamedTuple

from backlightd.core.driver import Found
from backlightd.core.store.saved import Learnt, Saved

FORMAT_VERSION = 2
_LARGEST_BYTES = 8192

log = logging.getLogger(__name__)


class Record(NamedTuple):
    saved: Saved
    boot_id: str = ""  # of the boot that it describes, if any
    hardware: str = ""  # the chip that `saved.found` is of


class StateFile:
    def __init__(self, folder: Path, device: str, *, durable: bool = True) -> None:
        """A file that need not outlast the boot is not `durable`, and so is quick to write."""
        self.path = folder / f"{device}.json"
        self._scratch = self.path.with_suffix(".json.new")
        self._durable = durable
        self._absent = self._unreadable = self._failing = False

    def load(self) -> Record | None:
        try:
            return _read(self.path)
        except (FileNotFoundError, NotADirectoryError):
            self._absent = True
        except (OSError, ValueError, RecursionError) as error:
            log.warning("cannot use %s (%s); it is kept aside as *.unreadable", self.path, error)
            self._unreadable = True
        return None

    def load_unfinished(self) -> Record | None:
        """What a daemon was still saving when it died."""
        with contextlib.suppress(OSError, ValueError, RecursionError):
            return _read(self._scratch)
        return None

    def save(self, record: Record) -> bool:
        """Atomic. A durable file is on the disk on return: that blocks, so run it on a worker."""
        if self._absent and not record.saved.chosen and os.path.lexists(self.path):
            return True  # its file system came late, and it may hold the user's level
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            if self._unreadable:
                self._keep_aside()
            with self._scratch.open("w") as file:
                file.write(_format(record))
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

    def _keep_aside(self) -> None:
        aside, number = self.path.with_suffix(".json.unreadable"), 1
        while os.path.lexists(aside):
            number += 1
            aside = self.path.with_suffix(f".json.{number}.unreadable")
        if os.path.lexists(self.path):
            self.path.rename(aside)
        self._unreadable = False


def _format(record: Record) -> str:
    saved, found = record.saved._asdict(), record.saved.found
    if found:
        registers = {f"{register:#04x}": byte for register, byte in found.registers.items()}
        saved["found"] = found._replace(registers=registers)._asdict()  # type: ignore[arg-type]
    saved["learnt"] = record.saved.learnt._asdict()
    where = {"boot_id": record.boot_id, "hardware": record.hardware}
    return json.dumps({"version": FORMAT_VERSION, **saved, **where}) + "\n"


def _read(path: Path) -> Record:
    with path.open("rb") as file:
        content = json.loads(file.read(_LARGEST_BYTES))
    if not isinstance(content, dict) or "version" not in content:
        raise ValueError("it has no format version")
    if content["version"] not in (1, FORMAT_VERSION):
        raise ValueError(f"its format version is {content['version']!r}, not 1 or {FORMAT_VERSION}")
    level, max_level = content.get("level"), content.get("max_level")
    visible_level: Any = content.get("visible_level", level)
    if not (type(max_level) is int and max_level > 0) or not all(
        type(number) is int and 0 <= number <= max_level for number in (level, visible_level)
    ):
        raise ValueError("it holds no valid level")
    # Format 1 has only the first three. The defaults of the others are its migration.
    saved = Saved(
        content["level"],
        max_level,
        content.get("held_back") is True,
        visible_level,
        chosen=content.get("chosen") is not False,
        powered=content.get("powered") is not False,
        found=_found(content.get("found")),
        learnt=_learnt(content.get("learnt", {})),
    )
    return Record(saved, str(content.get("boot_id", "")), str(content.get("hardware", "")))


def _found(content: Any) -> Found | None:
    """Its values are written to the chip, so none is taken on trust."""
    if content is None:
        return None
    try:
        found = Found(**content)
        registers = {int(register, 16): byte for register, byte in content["registers"].items()}
        shares = (found.light, found.register_light, found.duty)
        if all(0 <= share <= 1 for share in shares) and all(
            type(byte) is int and 0 <= byte <= 0xFF for byte in (*registers, *registers.values())
        ):
            return found._replace(registers=registers)
    except (TypeError, KeyError, AttributeError):
        pass
    raise ValueError("its description of the chip is damaged")


def _learnt(content: Any) -> Learnt:
    try:
        learnt = Learnt(**content)
        points = tuple((float(lux), float(percent)) for lux, percent in learnt.corrections)
        if (
            all(0 <= lux < 1e12 and 0 <= percent <= 100 for lux, percent in points)
            and (learnt.pinned_lux in (None, -1) or 0 <= (learnt.pinned_lux or 0) < 1e12)
            and learnt.idle_state in ("active", "dimmed", "off")
        ):
            return learnt._replace(automatic=bool(learnt.automatic), corrections=points[-8:])
    except (TypeError, OverflowError):
        pass
    raise ValueError("what it has learnt is damaged")


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
