"""What one run of the daemon tells the next about a device, and what a boot makes of that."""

from typing import NamedTuple

from backlightd.core.driver import Found


class Learnt(NamedTuple):
    """What the automatic light knows. The last two hold only for this boot."""

    automatic: bool = True  # a light sensor is to be followed
    corrections: tuple[tuple[float, float], ...] = ()  # lux and percent, oldest first
    pinned_lux: float | None = None  # the light around a request that was not learnt
    idle_state: str = "active"


class Saved(NamedTuple):
    level: int  # as requested
    max_level: int
    # The light is not at that level (heat, a fade, a splash), so what the chip shows is no request.
    held_back: bool
    visible_level: int = 0  # the last request that could be seen; 0 if none is known
    chosen: bool = True  # by a user, and not by the boot loader or `initial_percent`
    powered: bool = True
    found: Found | None = None  # how the firmware left the chip
    learnt: Learnt = Learnt()

    @property
    def dark(self) -> bool:
        return not (self.powered and self.level)

    def lasting(self) -> "Saved":
        """The part that means something in another boot."""
        learnt = Learnt(self.learnt.automatic, self.learnt.corrections)
        return Saved(
            self.level, self.max_level, False, self.visible_level, self.chosen, learnt=learnt
        )

    def scaled(self, max_level: int) -> "Saved":
        def scale(level: int) -> int:
            return max(round(level * max_level / self.max_level), min(level, 1))

        return self._replace(
            level=scale(self.level), max_level=max_level, visible_level=scale(self.visible_level)
        )

    def at_boot(self, restore: bool) -> "Saved | None":
        """Never dark. With `restore`, it wins over the level that the boot loader has lit."""
        level = self.level or self.visible_level
        if not (level and self.chosen):
            return None
        return self.lasting()._replace(level=level, held_back=restore)
