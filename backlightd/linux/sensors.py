"""Thermal zones, hwmon channels and plain files, all in millidegrees."""

import contextlib
import errno
import os
import re
from pathlib import Path
from typing import NamedTuple

SYS_CLASS = Path("/sys/class")


class Source(NamedTuple):
    """One of the files that a sensor's name stands for."""

    file: Path
    name: str = ""  # of its zone or hwmon

    def read_c(self) -> float | OSError:
        try:
            if self._is_faulty():
                return OSError(errno.EIO, f"the driver of {self.file} reports a fault")
            text = read_value(self.file)
        except OSError as error:
            return OSError(error.errno, f"cannot read {self.file}: {error.strerror}")
        try:
            return float(text) / 1000
        except ValueError:
            return OSError(errno.EINVAL, f"{self.file} holds {text[:32]!r}, not millidegrees")

    def _is_faulty(self) -> bool:
        if channel := re.fullmatch(r"(temp[0-9]+)_input", self.file.name):
            with contextlib.suppress(FileNotFoundError):
                return read_value(self.file.with_name(f"{channel[1]}_fault")) != "0"
        return False


class LinuxSensor:
    def __init__(self, spec: str, sys_class: Path | None = None) -> None:
        self._spec, self._sys_class = spec, sys_class or SYS_CLASS
        self._kind, _, self._name = spec.partition(":")
        self._channel = ""
        if self._kind == "hwmon":
            self._name, _, self._channel = self._name.removesuffix("_input").partition("/")
        self._most_sources = 0

    def read_c(self) -> list[float | OSError]:
        """Degrees, or the failure, of each sensor of this name. Raises OSError if there is none."""
        readings = [source.read_c() for source in self.sources()]
        self._most_sources = max(self._most_sources, len(readings))
        if gone := self._most_sources - len(readings):  # it may have been the hot one
            text = f"{gone} of the {self._most_sources} sensors named {self._spec} went away"
            readings.append(OSError(errno.ENODEV, text))
        return readings

    def sources(self) -> list[Source]:
        """Found anew each time: drivers load late, and the numbers change when they reload."""
        if self._kind == "zone":
            pattern, value_file = "thermal/thermal_zone*/type", "temp"
        elif self._kind == "hwmon":
            pattern, value_file = "hwmon/hwmon*/name", f"{self._channel}_input"
        else:
            return [Source(Path(self._spec))]
        folder, stem, name_file = pattern.split("/")
        named = []
        for entry in _entries(self._sys_class / folder, stem.rstrip("*")):
            with contextlib.suppress(OSError):  # it is just going away
                name = read_value(f"{entry}/{name_file}")
                if name == self._name or (
                    self._name.startswith(f"{name}@") and self._name == f"{name}@{_place(entry)}"
                ):
                    named.append(Source(Path(entry, value_file), name))
        if not named:
            problem = f"no such name in {self._sys_class / pattern}"
            raise OSError(errno.ENOENT, f"cannot read {self._spec}: {problem}")
        # Chips of one name need not have the same channels.
        return [source for source in named if os.path.exists(source.file)] or named

    def spec_of(self, source: Source) -> str | None:
        """A name for this source that outlasts renumbering, if the kernel gives it a place."""
        if not (source.name and (place := _place(source.file.parent))):
            return None
        return f"{self._kind}:{source.name}@{place}/{self._channel}".rstrip("/")


def _entries(folder: Path, stem: str) -> list[str]:
    try:
        return [f"{folder}/{name}" for name in sorted(os.listdir(folder)) if name.startswith(stem)]
    except OSError:  # the kernel has no such class yet
        return []


def _place(entry: Path | str) -> str:
    return place_of(f"{entry}/device")


def place_of(link: str) -> str:
    """Where a device sits, without the numbers that depend on probing order."""
    device = Path(os.path.realpath(link))
    if (node := device / "of_node").exists():
        return str(node.resolve()).partition("/devicetree/base/")[2].replace("/", ":")
    for acpi_path in (device / "firmware_node/path", device / "path"):
        with contextlib.suppress(OSError):
            return read_value(acpi_path).lstrip("\\")
    parts = str(device).partition("/devices/")[2].split("/")
    if not device.exists() or parts[0] == "virtual":
        return ""
    parts = [part for part in parts if not re.fullmatch(r"i2c-[0-9]+", part)]
    return ":".join(re.sub(r"^[0-9]+-(?=[0-9a-f]{4}$)", "", part) for part in parts)


def read_value(file: Path | str) -> str:
    """Unbuffered, since a buffered read turns a driver's EAGAIN into None."""
    descriptor = os.open(file, os.O_RDONLY | os.O_NOCTTY)
    try:
        return os.read(descriptor, 256).decode(errors="replace").strip()
    finally:
        os.close(descriptor)
