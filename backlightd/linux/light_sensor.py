"""An IIO light sensor, or a plain file in lux."""

import contextlib
import errno
import os
import re
from pathlib import Path
from time import monotonic
from typing import NamedTuple

from backlightd.linux.sensors import place_of, read_value
from backlightd.ports import LuxReading

IIO_DEVICES = Path("/sys/bus/iio/devices")
_LUX_FILES = [f"in_illuminance{index}_{kind}" for kind in ("input", "raw") for index in ("", "0")]
_FULL_COUNT = 65_535
_HID = {"als", "hid_sensor_als"}
_HID_TIMEOUT_S = 4.9
# These give 0 for a reading that has timed out, or has too much infrared.
_EASILY_BLINDED = {*_HID, "ltr501"}


class Source(NamedTuple):
    """One of the channels that a sensor's name stands for."""

    file: Path
    name: str
    label: str
    driver: str

    @property
    def place(self) -> str:
        return place_of(f"{self.file.parent}/..")

    def read(self) -> LuxReading:
        if not self.file.name.startswith("in_illuminance"):
            return LuxReading(self._value())
        kinds = {self.name, self.driver}
        if least_lux := _saturation_lux(self.file.parent, kinds):
            return LuxReading(least_lux, saturated=True)
        began_s, lux = monotonic(), self._value()
        if kinds & _HID and not lux and monotonic() - began_s >= _HID_TIMEOUT_S:
            raise OSError(errno.ETIMEDOUT, f"{self.file} timed out")
        return LuxReading(lux, easily_blinded=bool(kinds & _EASILY_BLINDED))

    def _value(self) -> float:
        channel, _, kind = self.file.name.rpartition("_")
        if kind == "input":
            return _number(self.file)
        stems = (channel, re.sub(r"(in_[a-z]+).*", r"\1", channel))  # its own, or its type's
        offset, scale = (
            _setting(self.file.parent, [f"{stem}_{what}" for stem in stems], default)
            for what, default in (("offset", 0), ("scale", 1))
        )
        return (_number(self.file) + offset) * scale


def read_lux(spec: str) -> LuxReading:
    """It may block for seconds. Raises OSError."""
    if not spec.startswith("iio:"):
        return LuxReading(_number(Path(spec)))
    found = sources(spec)
    reading = found[0].read()
    if len(found) == 1:
        return reading
    names = ", ".join(own_spec(spec, source, found) for source in found)
    warning = f"{len(found)} light sensors are named {spec}, and the first counts"
    return reading._replace(warning=f"{warning}. Set `sensor` to one of: {names}")


def sources(spec: str) -> list[Source]:
    """Anew each time, as the numbers change. Some are named after their bus, so a driver will do."""
    wanted, _, channel = spec.removeprefix("iio:").partition("/")
    devices = _devices()
    named = [device for device in devices if device.label == wanted]
    named = named or [device for device in devices if _is_named(device, wanted)]
    if not named:
        present = ", ".join(f"{d.name} ({d.label})" if d.label else d.name for d in devices)
        raise OSError(
            errno.ENOENT, f"no IIO device is named {wanted}. Present: {present or 'none'}"
        )
    found = []
    for device in named:  # a proximity sensor may have the same name
        files = map(device.file.with_name, [channel] if channel else _LUX_FILES)
        if file := next(filter(Path.exists, files), None):
            found.append(device._replace(file=file))
    if not found:
        others = sorted(file.name for device in named for file in device.file.parent.glob("in_*"))
        listing = ", ".join(name for name in others if name.endswith(("_input", "_raw")))
        text = f"iio:{wanted} has no channel {channel or 'in lux'}. It has: {listing or 'none'}"
        raise OSError(errno.ENOENT, text)
    return found


def own_spec(spec: str, source: Source, among: list[Source]) -> str:
    """A name for this source alone. Only the last resort, its path, can change between boots."""
    channel = "".join(spec.partition("/")[1:])
    if source.label and [other.label for other in among].count(source.label) == 1:
        return f"iio:{source.label}{channel}"
    if source.place and [other.place for other in among].count(source.place) == 1:
        return f"iio:{source.driver or source.name}@{source.place}{channel}"
    return str(source.file)


def _devices() -> list[Source]:
    """Each with the file of its name."""
    devices = []
    for folder in sorted(IIO_DEVICES.glob("iio:device*")):
        label = driver = ""
        with contextlib.suppress(OSError):
            label = read_value(folder / "label")
        with contextlib.suppress(OSError):
            driver = os.path.basename(os.readlink(folder / "../driver"))
        with contextlib.suppress(OSError):  # it is just going away
            devices.append(Source(folder / "name", read_value(folder / "name"), label, driver))
    return devices


def _is_named(device: Source, wanted: str) -> bool:
    return any(
        wanted == name or (wanted.startswith(f"{name}@") and wanted == f"{name}@{device.place}")
        for name in (device.name, device.driver)
    )


def _saturation_lux(folder: Path, kinds: set[str]) -> float:
    """The light at which the sensor filled up, or 0 if it has not.

    These drivers subtract infrared from a broadband count, so their lux falls once that is full.
    The figures are their formulas for a full count, with a guess that a quarter is infrared.
    """
    if "tsl2591" in kinds:
        count = _setting(folder, ["in_intensity_both_raw"], 0)
        tenths_s = max(1, _setting(folder, ["integration_time"], 3))
        if count >= (36_863 if tenths_s == 1 else _FULL_COUNT):
            gain = max(1, _setting(folder, ["calibscale"], 25))
            return count * 0.75**2 * 408 / (100 * tenths_s * gain)
    if "apds9300" in kinds and _setting(folder, ["in_intensity0_raw"], 0) >= _FULL_COUNT:
        return 1500.0
    return 0.0


def _setting(folder: Path, names: list[str], default: float) -> float:
    return next((_number(folder / name) for name in names if (folder / name).exists()), default)


def _number(file: Path) -> float:
    try:
        return float(text := read_value(file))
    except OSError as error:
        raise OSError(error.errno, f"cannot read {file}: {error.strerror}") from None
    except ValueError:
        raise OSError(errno.EINVAL, f"{file} holds {text[:32]!r}, not lux") from None
