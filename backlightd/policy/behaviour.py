"""How one backlight should behave, whatever its chip and wiring."""

from typing import NamedTuple

from backlightd.policy.thermal import ThermalRules

AT_SHUTDOWN = ("keep", "off", "as-found")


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
