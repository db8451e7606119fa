"""A validated configuration."""

from collections.abc import Mapping
from typing import NamedTuple

from backlightd.backends.contract import Output
from backlightd.policy.behaviour import Behaviour
from backlightd.policy.lightness import Scale

CHIP_SENSOR = "chip"


class DeviceConfig(NamedTuple):
    name: str
    output: Output
    behaviour: Behaviour
    sensor: str | None  # of the heat
    features: Mapping[str, object]  # the rules of each that is on

    @property
    def scale(self) -> Scale | None:
        """None if only the open device can tell."""
        levels = self.output.level_range
        return self.behaviour.scale(*levels) if levels else None
