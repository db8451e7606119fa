"""What one run of the daemon tells the next about a device, and what a boot makes of that."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from backlightd.core.driver import Found
from backlightd.policy.lightness import rescaled

ANY_LIGHT = (0.0, 1.0)


class Section(NamedTuple):
    """A feature's own part of the state, in values that JSON has."""

    lasting: Mapping[str, Any] = MappingProxyType({})
    passing: Mapping[str, Any] = MappingProxyType({})  # for this boot alone


class Verdicts(NamedTuple):
    """What the chip's faults have cost in this boot. A new light must not try them out again."""

    locked_out_by: tuple[str, ...] = ()
    pause_s: float = 0.0
    retry_s: float = 0.0  # on the monotonic clock
    supply_share: float = 1.0  # of full light
    shutdown_share: float = 1.0


class Saved(NamedTuple):
    level: int  # the user's choice; if there is none, the level in force
    max_level: int  # the device's own, whatever `max_brightness` is
    # The light is not at the level in force, so what the chip shows is no request.
    held_back: bool
    visible_level: int = 0  # the last request that could be seen; 0 if none is known
    chosen: bool = True  # by a user, and not by the firmware or `initial_percent`
    powered: bool = True
    found: Found | None = None  # how the firmware left the chip
    sections: Mapping[str, Section] = MappingProxyType({})  # by feature
    found_level: int | None = None  # from the chip, and in force in place of the user's choice
    firmware_light: float | None = None  # at which the firmware last lit the chip, from 0 to 1
    verdicts: Verdicts = Verdicts()
    # The least and the most light at which we may have left the chip, other than as requested.
    left: tuple[float, float] | None = None
    boot_id: str = ""  # of the boot that it describes, if any
    hardware: str = ""  # the chip that `found` is of
    place: str = ""  # where the device is connected, whatever its name
    lineage: str = ""  # shared by all that descend from one first state
    serial: int = 0  # within a lineage, the newer has the higher

    @property
    def level_in_force(self) -> int:
        return self.level if self.found_level is None else self.found_level

    def lasting(self) -> "Saved":
        """The part that means something in another boot."""
        return self._replace(
            held_back=False,
            powered=True,
            found=None,
            sections={name: Section(s.lasting) for name, s in self.sections.items() if s.lasting},
            found_level=None,
            verdicts=Verdicts(),
            boot_id="",
            hardware="",
        )

    def scaled(self, max_level: int) -> "Saved":
        def scale(level: int) -> int:
            return rescaled(level, self.max_level, max_level)

        return self._replace(
            level=scale(self.level),
            max_level=max_level,
            visible_level=scale(self.visible_level),
            found_level=None if self.found_level is None else scale(self.found_level),
        )

    def at_boot(self, restore: bool) -> "Saved":
        """Never dark. With `restore`, a choice wins over the level that the firmware has lit."""
        level = self.level or self.visible_level
        chosen = self.chosen and level > 0
        return self.lasting()._replace(level=level, chosen=chosen, held_back=chosen and restore)

    def laid_over(self, older: "Saved") -> "Saved":
        """This was made without knowledge of `older`, as when the disk came late."""
        sections = dict(older.sections)
        for name, section in self.sections.items():
            lasting = _joined(sections.get(name, Section()).lasting, section.lasting)
            sections[name] = Section(lasting, section.passing)
        serial = max(self.serial, older.serial)
        joined = self._replace(sections=sections, lineage=older.lineage, serial=serial)
        if self.firmware_light is None:
            joined = joined._replace(firmware_light=older.firmware_light)
        if not older.chosen or (self.chosen and self.level):
            return joined
        older = older.scaled(self.max_level)
        if self.chosen:  # switched dark, from a level that may have been only the default
            return joined._replace(visible_level=older.visible_level)
        return joined._replace(
            level=older.level,
            visible_level=older.visible_level,
            chosen=True,
            held_back=self.held_back or older.held_back,
        )


def _joined(older: Mapping[str, Any], newer: Mapping[str, Any]) -> dict[str, Any]:
    """The newer value of a key wins, but a list keeps the entries of both."""
    joined = {**older, **newer}
    for key, entries in older.items():
        if isinstance(entries, list) and isinstance(later := newer.get(key), list):
            joined[key] = [entry for entry in entries if entry not in later] + later
    return joined
