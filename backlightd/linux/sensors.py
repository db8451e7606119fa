"""Thermal zones, hwmon channels and plain files, all in millidegrees."""

import errno
from pathlib import Path


class LinuxSensor:
    def __init__(self, spec: str, sys_class: Path = Path("/sys/class")) -> None:
        self._spec, self._sys_class = spec, sys_class
        self._found: tuple[Path, Path | None] | None = None

    def read_c(self) -> float:
        try:
            # The numbers of zones and hwmons change when drivers reload, so check the name too.
            if self._found is None or not self._is_named(self._found[1]):
                self._found = self._find()
            with self._found[0].open("rb") as file:
                text = file.read(32)
        except OSError as error:
            self._found = None
            raise OSError(error.errno, f"cannot read {self._spec}: {error.strerror}") from None
        try:
            return float(text) / 1000
        except ValueError:
            raise OSError(errno.EINVAL, f"{self._spec} holds {text!r}, not millidegrees") from None

    def _is_named(self, name_file: Path | None) -> bool:
        if name_file is None:
            return True
        kind, _, rest = self._spec.partition(":")
        try:
            name = name_file.read_text(errors="replace").strip()
        except OSError:
            return False
        return name == (rest if kind == "zone" else rest.partition("/")[0])

    def _find(self) -> tuple[Path, Path | None]:
        """The file with the temperature, and the one with the sensor's name."""
        if self._spec.startswith("zone:"):
            pattern, value_file = "thermal/thermal_zone*/type", "temp"
        elif self._spec.startswith("hwmon:"):
            channel = self._spec.partition("/")[2].removesuffix("_input")
            pattern, value_file = "hwmon/hwmon*/name", f"{channel}_input"
        else:
            return Path(self._spec), None
        for name_file in sorted(self._sys_class.glob(pattern)):
            if self._is_named(name_file):
                return name_file.with_name(value_file), name_file
        raise OSError(errno.ENOENT, f"no such name in {self._sys_class / pattern}")
