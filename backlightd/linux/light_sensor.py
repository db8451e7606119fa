"""An IIO light sensor, or a plain file in lux."""

import contextlib
import errno
import os
from pathlib import Path

from backlightd.linux.sensors import read_value

IIO_DEVICES = Path("/sys/bus/iio/devices")
_CHANNELS = ("in_illuminance", "in_illuminance0")


def read_lux(spec: str) -> float:
    """It may block for seconds. Raises OSError."""
    if not spec.startswith("iio:"):
        return _number(Path(spec))
    folder = _find(spec.removeprefix("iio:"))
    for channel in _CHANNELS:
        if (processed := folder / f"{channel}_input").exists():
            return _number(processed)
    for channel in _CHANNELS:
        if (raw := folder / f"{channel}_raw").exists():
            offset, scale = (
                _factor(folder, channel, *what) for what in (("offset", 0), ("scale", 1))
            )
            return (_number(raw) + offset) * scale
    raise OSError(errno.ENOENT, f"{spec} has no channel in lux. Name another sensor")


def _find(name: str) -> Path:
    """Anew each time, as the numbers change. Some are named after their bus, so a driver will do."""
    present = []
    for folder in sorted(IIO_DEVICES.glob("iio:device*")):
        with contextlib.suppress(OSError):
            present.append(read_value(folder / "name"))
            if name in (present[-1], os.path.basename(os.path.realpath(folder / "../driver"))):
                return folder
    raise OSError(
        errno.ENOENT, f"no IIO device is named {name}. Present: {', '.join(present) or 'none'}"
    )


def _factor(folder: Path, channel: str, kind: str, default: float) -> float:
    files = (folder / f"{stem}_{kind}" for stem in (channel, "in_illuminance"))
    return next((_number(file) for file in files if file.exists()), default)


def _number(file: Path) -> float:
    try:
        return float(text := read_value(file))
    except OSError as error:
        raise OSError(error.errno, f"cannot read {file}: {error.strerror}") from None
    except ValueError:
        raise OSError(errno.EINVAL, f"{file} holds {text[:32]!r}, not lux") from None
