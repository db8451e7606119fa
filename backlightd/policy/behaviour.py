"""How one backlight should behave, whatever its chip and wiring."""

from typing import TYPE_CHECKING, NamedTuple

from backlightd.policy.lightness import Scale
from backlightd.policy.thermal import HOTTEST_BOARD_C, ThermalRules

if TYPE_CHECKING:
    from backlightd.policy.response import Response

AT_SHUTDOWN = ("keep", "off", "as-found")
_CHIP_COUNTS = 1 << 11


class Behaviour(NamedTuple):
    min_level: int | None = None  # as configured; `Scale.of` gives the one in force
    initial_percent: float = 60.0
    ramp_s: float = 0.15
    poll_s: float = 1.0
    thermal: ThermalRules | None = None
    # TI publishes no scale for the LP8551's sensor; this is that of its sensors of like layout.
    chip_scale_c: float = 0.125
    chip_offset_c: float = 0.0
    restore: bool = True  # at a boot, the user's level wins over the firmware's
    at_shutdown: str = "keep"
    max_level: int | None = None  # as configured, like `min_level`

    def scale(self, lowest: int, highest: int, response: "Response | None" = None) -> Scale:
        """For a device that holds these levels."""
        return Scale.of(lowest, highest, self.min_level, response, self.max_level)

    def chip_celsius(self, count: int) -> float:
        """The count may be signed. The chip shuts down at 150 °C, so far above that it is cold."""
        celsius = count * self.chip_scale_c + self.chip_offset_c
        signed_c = celsius - _CHIP_COUNTS * self.chip_scale_c
        negative = count >= _CHIP_COUNTS // 2 and celsius > HOTTEST_BOARD_C
        return signed_c if negative else celsius
