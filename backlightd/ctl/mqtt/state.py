"""What Home Assistant is told of a device: always what the panel does, not what was asked."""

import math
from typing import Any

from backlightd.ctl.client import Properties
from backlightd.ctl.mqtt.commands import BRIGHTNESS_SCALE


def percent_of(brightness: int) -> float:
    """The lowest step is the lowest visible level."""
    return 0.0 if brightness == 1 else brightness * 100 / BRIGHTNESS_SCALE


def _level_on_scale(device: Properties) -> tuple[int, ...]:
    return device["Brightness"], device["MinBrightness"], device["MaxBrightness"]


class Echo:
    """Several brightnesses may give one level. While it stands, it reads as the one that was set."""

    def __init__(self) -> None:
        self._brightness, self._level, self._seen = 0, tuple[int, ...](), False

    def note(self, brightness: int, device: Properties) -> None:
        """`device` was read after the request."""
        self._brightness, self._level, self._seen = brightness, _level_on_scale(device), False

    def brightness(self, device: Properties) -> int:
        if _level_on_scale(device) == self._level:
            self._seen = True
            if _shows_the_request(device):
                return self._brightness
        elif self._seen:  # before that, `device` may be older than the request
            self._level = ()
        return max(1, round(float(device["ActualPercent"]) * BRIGHTNESS_SCALE / 100))


def _shows_the_request(device: Properties) -> bool:
    """Or as near to it as a PWM pin's pulses come."""
    derated = any(problem["Code"] == "chip-derating" for problem in device["Problems"])
    rounded = device["LimitCode"] == "chip" and not derated
    return bool(rounded or device["ActualBrightness"] == device["Brightness"])


def state_of(device: Properties, echo: Echo) -> dict[str, Any]:
    lux, celsius, brightness = device["Lux"], device["Temperature"], echo.brightness(device)
    light = {"state": "ON", "brightness": brightness, "color_mode": "brightness"}
    return {
        **(light if device["ActualBrightness"] else {"state": "OFF"}),
        "limit": device["LimitCode"],
        # Rounded, as Home Assistant records every change.
        "lux": float(f"{lux:.3g}") if math.isfinite(lux) else None,
        "temperature": round(celsius, 1) if math.isfinite(celsius) else None,
        "problems": {problem["Code"]: problem["Text"] for problem in device["Problems"]},
        "automatic": "ON" if device["Automatic"] else "OFF",
        "profile": device["Profile"],
    }
