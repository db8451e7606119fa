"""What this machine has that a configuration could name.

Only what the kernel has cached is read: never a level, a temperature or lux, which can cost a
transfer on a bus.
"""

import contextlib
import os
import re
from typing import Any, NamedTuple

from backlightd.linux import light_sensor
from backlightd.linux.udev import list_devices

_OUR_MODULE = "ubacklight"
_PANEL_LED = re.compile(r"backlight|lcd|display|panel|lp886[04]", re.IGNORECASE)
_OTHER_LED = re.compile(r"kbd|key|button", re.IGNORECASE)
_BUILT_IN = ("DSI", "eDP", "LVDS", "DPI", "SPI")
_INPUT_PROP_DIRECT = 1 << 1


class Light(NamedTuple):
    name: str
    subsystem: str  # "backlight" or "leds"
    driver: str
    type: str  # "firmware", "platform" or "raw"; an LED has none
    maximum: int

    @property
    def may_light_a_panel(self) -> bool:
        if self.subsystem == "backlight":
            return True
        return bool(_PANEL_LED.search(f"{self.name} {self.driver}")) and not _OTHER_LED.search(
            self.name
        )


class Machine(NamedTuple):
    lights: list[Light]
    light_sensors: list[str]  # as `sensor` names them
    touchscreens: list[str]
    thermal_zones: list[str]  # as `sensor` names them
    connectors: list[str]  # built-in ones first


def look() -> Machine:
    """Raises OSError."""
    zones = (_attribute(zone, "type") for zone in _named("thermal", r"thermal_zone[0-9]+"))
    return Machine(
        [*_lights("backlight"), *_lights("leds")],
        _light_sensors(),
        [_attribute(d, "name") for d in _named("input", r"input[0-9]+") if _is_touchscreen(d)],
        [f"zone:{kind}" for kind in dict.fromkeys(zones) if kind],
        _connectors(),
    )


def _lights(subsystem: str) -> list[Light]:
    lights = []
    for device in _named(subsystem, r"(?s).+"):
        path, maximum = device.sys_path, _attribute(device, "max_brightness")
        driver = next(filter(None, (parent.driver for parent in device.ancestors)), "")
        # The daemon's own are in its FUSE tree, or belong to its kernel module.
        ours = not path.startswith("/sys/devices/") or _OUR_MODULE in (driver, *path.split("/"))
        if not ours and maximum.isdecimal() and int(maximum):
            kind = _attribute(device, "type")
            lights.append(Light(_name(device), subsystem, driver, kind, int(maximum)))
    return lights


def _light_sensors() -> list[str]:
    specs = []
    for device in _named("iio", r"iio:device[0-9]+"):
        # Some are named after their place on a bus, whose number can change.
        name = _attribute(device, "name")
        if re.fullmatch(r"[0-9]+-[0-9a-f]{4}", name) and device.parent is not None:
            name = device.parent.driver or name
        with contextlib.suppress(OSError):  # it measures something else
            found = light_sensor.sources(spec := f"iio:{name}")
            alone = len(found) == 1
            specs += [spec if alone else light_sensor.own_spec(spec, one, found) for one in found]
    return [*dict.fromkeys(specs)]


def _is_touchscreen(device: Any) -> bool:
    if device.properties.get("ID_INPUT_TOUCHSCREEN") == "1":
        return True
    bits = _attribute(device, "properties")  # for an image with no udevd
    return bool(re.fullmatch(r"[0-9a-f]+", bits) and int(bits, 16) & _INPUT_PROP_DIRECT)


def _connectors() -> list[str]:
    every = {_name(device): device for device in _named("drm", r"card[0-9]+-(?!Writeback).+")}
    short = [name.partition("-")[2] for name in every]  # cards are numbered as they probe
    names = [
        brief if short.count(brief) == 1 else name
        for brief, (name, device) in zip(short, every.items(), strict=True)
        if _attribute(device, "status") != "disconnected"
    ]
    return sorted(names, key=lambda name: not any(kind in name for kind in _BUILT_IN))


def _named(subsystem: str, pattern: str) -> list[Any]:
    devices = sorted(list_devices(subsystem), key=_name)
    return [device for device in devices if re.fullmatch(pattern, _name(device))]


def _name(device: Any) -> str:
    """Its folder's. In `sys_name`, udev turns each ! into a slash."""
    return str(os.path.basename(device.sys_path))


def _attribute(device: Any, name: str) -> str:
    return (device.attributes.get(name) or b"").decode(errors="replace").strip()
