"""In words: why a light is not at its requested level."""

from backlightd.core.driver import Reading
from backlightd.policy.behaviour import Behaviour


def halt(reading: Reading) -> str:
    causes = " and ".join(sorted(reading.halted_by))
    return causes and f"dark by itself: {causes}"


def derating(reading: Reading, behaviour: Behaviour) -> str:
    if reading.temperature_raw is None or not reading.level:
        return ""
    chip_c = reading.temperature_raw * behaviour.chip_scale_c + behaviour.chip_offset_c
    if chip_c <= reading.derates_above_c:
        return ""
    return f"the chip dims itself above {reading.derates_above_c:g} °C, by our estimate"
