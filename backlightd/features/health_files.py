"""Where a device's health is kept. All of this blocks, so it runs on the disk's worker.

A file's name is random, so a renamed device takes no other's file, and none that cannot be read is
overwritten. Each write looks first, since a file system may have come since the last.
"""

import binascii
import contextlib
import errno
import logging
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from backlightd.core.handle import Home
from backlightd.core.store.file import sync_folder
from backlightd.features.health_format import Record, decode, encode
from backlightd.policy.health import Health

ROOT = Path("/")
_LARGEST_BYTES = 1 << 16
_MOST_ADDED = 32  # a disk that is late at each boot adds one each time
_MARKS = {"id": "etc/machine-id", "board": "sys/firmware/devicetree/base/serial-number"}

log = logging.getLogger(__name__)


class Kept(NamedTuple):
    health: Health
    problem: str  # why the last write to the disk failed


class Marks(NamedTuple):
    """What tells this machine from a clone."""

    now: Mapping[str, str]
    lasting: Mapping[str, str]  # those that the next boot will have too


def marks_of_machine() -> Marks:
    now = {}
    for kind, path in _MARKS.items():
        with contextlib.suppress(OSError):
            if (mark := (ROOT / path).read_bytes().strip()) not in (b"", b"uninitialized"):
                now[kind] = f"{binascii.crc32(mark):08x}"  # the ID itself is confidential
    lasting = dict(now)
    with contextlib.suppress(OSError):  # systemd makes one for each boot of a read-only image
        if (ROOT / _MARKS["id"]).samefile(ROOT / "run/machine-id"):
            lasting.pop("id", None)
    return Marks(now, lasting)


class HealthFiles:
    def __init__(self, home: Home, read_marks: Callable[[], Marks]) -> None:
        self._home, self._read_marks = home, read_marks
        state_dir, runtime_dir, _ = home.places
        self._disk = state_dir / "health"
        # It costs no flash, and carries the health over a restart on a read-only system.
        self._note = runtime_dir / "health" if runtime_dir and runtime_dir != state_dir else None
        self._record: Record | None = None
        self._superseded: list[Path] = []
        self._unusable: set[Path] = set()
        self._problem = ""

    def load(self) -> Kept:
        return Kept(self._look().health, self._problem)

    def add(self, span: Health, *, to_disk: bool) -> Kept:
        record = self._look()
        return self._save(record._replace(health=record.health.then(span)), to_disk)

    def reset(self) -> Kept:
        return self._save(self._look()._replace(health=Health()), to_disk=True)

    def _look(self) -> Record:
        marks, files = self._read_marks(), self._own_files()
        # Another's are replaced, or a machine whose ID changes at each boot would pile them up.
        self._superseded = [*files]
        records = [r for r in files.values() if r.machine.items() <= marks.now.items()]
        if len(records) < len(files) and self._record is None:
            log.warning("%s: its health is another machine's, so it starts afresh", self._home.name)
        record = _joined([*records, *filter(None, [self._record])])
        name, place = self._home.name, self._home.place
        self._record = record._replace(name=name, place=place, machine=marks.lasting)
        return self._record

    def _own_files(self) -> dict[Path, Record]:
        """Those of its place, whatever its name was. Else its name may have had another place."""
        home, files = self._home, dict(self._read_all())
        lineages = set(self._record.lineages if self._record else ())
        own = {
            path: record
            for path, record in files.items()
            if (home.place and record.place == home.place) or lineages.intersection(record.lineages)
        }
        if any(path.parent == self._disk for path in own):
            return own
        taken = home.places_in_use() - {""}
        return {
            p: r for p, r in files.items() if r.name == home.name and r.place not in taken
        } | own

    def _read_all(self) -> Iterator[tuple[Path, Record]]:
        for folder in filter(None, (self._disk, self._note)):
            for name in _names_in(folder):
                try:
                    with (path := folder / name).open("rb") as file:
                        yield path, decode(file.read(_LARGEST_BYTES))
                except (OSError, ValueError) as error:
                    if path not in self._unusable:
                        self._unusable.add(path)
                        text = "cannot use %s (%s). It is left alone: remove it if it is not needed"
                        log.warning(text, path, error)

    def _save(self, record: Record, to_disk: bool) -> Kept:
        self._record = record = record._replace(serial=record.serial + 1)
        if self._note:
            with contextlib.suppress(OSError):
                self._write(self._note, record, durable=False)
        if to_disk:
            try:
                self._write(self._disk, record, durable=True)
            except OSError as error:
                remedy = "Mount it read-write" if error.errno == errno.EROFS else "Free some space"
                problem = (
                    f"cannot write in {self._disk} ({error.strerror})."
                    f" {remedy}, or choose another --state-dir"
                )
                if not self._problem:
                    log.warning("%s: its health will not last: %s", record.name, problem)
                self._problem = problem
            else:
                self._problem = ""
        return Kept(record.health, self._problem)

    def _write(self, folder: Path, record: Record, *, durable: bool) -> None:
        is_new = not folder.is_dir()
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"{record.lineages[0]}.json"
        draft = path.with_suffix(".new")
        try:
            with draft.open("wb") as file:
                file.write(encode(record))
                file.flush()
                if durable:
                    os.fsync(file.fileno())
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()
            raise
        draft.replace(path)
        if durable:
            sync_folder(folder)
            if is_new:
                sync_folder(folder.parent)
        for old in self._superseded:
            if old.parent == folder and old != path:
                old.unlink(missing_ok=True)


def _names_in(folder: Path) -> list[str]:
    try:
        return sorted(name for name in os.listdir(folder) if name.endswith(".json"))
    except OSError:  # what is there is added once it can be read
        return []


def _joined(records: list[Record]) -> Record:
    """Of related records the newest has all. Others began without it, and are added to it."""
    if not records:
        return Record(Health(), (os.urandom(8).hex(),))
    whole, *others = sorted(records, key=_completeness, reverse=True)
    for other in others:
        if set(whole.lineages).isdisjoint(other.lineages):
            earlier, later = sorted((whole, other), key=lambda r: r.health.lit_s, reverse=True)
            own, *added = earlier.lineages + later.lineages
            whole = whole._replace(
                health=earlier.health.then(later.health),
                lineages=(own, *added[-_MOST_ADDED:]),
                serial=whole.serial + other.serial + 1,
            )
    return whole


def _completeness(record: Record) -> tuple[int, int]:
    """One that was added to another may go on under a mount point, and must never replace it."""
    return len(record.lineages), record.serial
