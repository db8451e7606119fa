"""What the drivers of all TI chips share."""

from backlightd.core.driver import ChipError, Driver, Found, LevelRange


class TiDriver(Driver):
    """Its range follows from its setup, and a pin may still darken it when all else fails."""

    def __init__(self, name: str, control: str, level_range: LevelRange) -> None:
        self.name, self.control, self.level_range = name, control, level_range
        self.max_level = level_range.highest

    def hand_back(self, found: Found, limit: int) -> None:
        self.apply(self.nearest_level(min(round(found.light * self.max_level), limit)) or None)

    def switch_off(self) -> None:
        try:
            self.apply(None)
        except (OSError, ChipError):
            if self.fall_back(self.max_level, 0):
                raise
