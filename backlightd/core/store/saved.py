"""What one run of the daemon tells the next about a device, and what a boot makes of that."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from backlightd.core.driver import Found
from backlightd.policy.lightness import rescaled


class Section(NamedTuple):
    """A feature's own part of the state, in values that JSON has."""

    lasting: Mapping[str, Any] = MappingProxyType({})
    passing: Mapping[str, Any] = MappingProxyType({})  # for this boot alone


class Saved(NamedTuple):
    level: int  # as requested
    max_level: int
    # The light is not at that level (heat, a fade, a splash), so what the chip shows is no request.
    held_back: bool
    visible_level: int = 0  # the last request that could be seen; 0 if none is known
    chosen: bool = True  # by a user, and not by the firmware or `initial_percent`
    powered: bool = True
    found: Found | None = None  # how the firmware left the chip
    sections: Mapping[str, Section] = MappingProxyType({})  # by feature
    boot_id: str = ""  # of the boot that it describes, if any
    hardware: str = ""  # the chip that `found` is of

    @property
    def dark(self) -> bool:
        return not (self.powered and self.level)

    def lasting(self) -> "Saved":
        """The part that means something in another boot."""
        sections = {name: Section(s.lasting) for name, s in self.sections.items() if s.lasting}
        return Saved(
            self.level, self.max_level, False, self.visible_level, self.chosen, sections=sections
        )

    def scaled(self, max_level: int) -> "Saved":
        level = rescaled(self.level, self.max_level, max_level)
        visible_level = rescaled(self.visible_level, self.max_level, max_level)
        return self._replace(level=level, max_level=max_level, visible_level=visible_level)

    def at_boot(self, restore: bool) -> "Saved | None":
        """Never dark. With `restore`, it wins over the level that the firmware has lit."""
        level = self.level or self.visible_level
        if not (level and self.chosen):
            return None
        return self.lasting()._replace(level=level, held_back=restore)
