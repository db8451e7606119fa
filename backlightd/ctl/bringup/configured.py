"""The one device of a configuration file that a command acts on."""

from pathlib import Path

from backlightd.config import reader
from backlightd.config.model import DeviceConfig
from backlightd.ctl.output import UsageError
from backlightd.keys import ConfigError


def need_registers(device: DeviceConfig) -> None:
    if device.output.chip == "kernel":
        raise UsageError(
            f"{device.name} is a kernel backlight, which has no registers."
            " To reach its chip, configure `chip` in place of `backlight`"
        )


def load_device(path: str | None, name: str | None, chip: str | None) -> DeviceConfig:
    """With no `name`: the only device, or else the only one that is a `chip`."""
    source = path or reader.DEFAULT_PATH
    try:
        devices = reader.load(Path(path) if path else None)
    except ConfigError as error:
        raise UsageError(str(error)) from None
    if not devices:
        raise UsageError(
            f"{source}: no device is configured. See `backlightctl init`, or name another file"
            " with --config"
        )
    if name is not None:
        if name not in devices:
            raise UsageError(f"{source} has no device {name!r}. Allowed: {', '.join(devices)}")
        return devices[name]
    fitting = [device for device in devices.values() if device.output.chip == chip] or [
        *devices.values()
    ]
    if len(fitting) > 1:
        raise UsageError(f"choose a device with --device. Allowed: {', '.join(devices)}")
    return fitting[0]
