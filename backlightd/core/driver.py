"""What the core asks of a back end's driver. Its methods run on a worker, and may block."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

from backlightd.policy.ceiling import Ceiling

if TYPE_CHECKING:  # only some back ends have these
    from backlightd.policy.pace import Pace
    from backlightd.policy.response import Response

Settings = Mapping[str, bool | int | float | str]


class ChipError(Exception):
    """The chip answers, but cannot safely be driven as configured."""


class LevelRange(NamedTuple):
    lowest: int  # above 0, that the device can hold
    highest: int


class Found(NamedTuple):
    """A device before the daemon first wrote to it. Lights and the duty run from 0 to 1.

    The core only keeps it. All but `light` are for a driver that needs them in `hand_back`.
    """

    light: float
    register_light: float = 0.0
    duty: float = 0.0
    enabled: bool = True  # false if its EN pin was low
    registers: Mapping[int, int] = MappingProxyType({})
    has_run: bool = False  # the firmware has lit it, so it has loaded its factory values


class Asked(NamedTuple):
    """What a user has asked of the device itself, past the daemon."""

    level: int | None = None
    on: bool | None = None


class Reading(NamedTuple):
    level: int  # what the chip shows; 0 if dark or unknown
    intact: bool  # it still holds all that the last `apply` gave it
    excess: bool = False  # it is brighter than that, or lit with other settings
    faults: frozenset[str] = frozenset()
    stopping_faults: frozenset[str] = frozenset()  # the kinds that a read restarts the light into
    halted_by: frozenset[str] = frozenset()  # those that keep it dark by itself just now
    unwatched_faults: frozenset[str] = frozenset()  # the kinds that it could not have shown
    ignored_faults: frozenset[str] = frozenset()  # those that the configuration hides
    temperature_raw: int | None = None
    derates_above_c: float = math.inf
    look_again_s: float = 0.0  # unless 0, the next poll is too far off
    slope_s: float = 0.0
    registers: Mapping[int, int] = MappingProxyType({})
    kept: Mapping[int, tuple[int, int]] = MappingProxyType({})  # the firmware's masks and values
    chip_id: str = ""
    warning: str = ""  # a way in which the chip falls short of its configuration
    found: Found | None = None  # at this driver's first read, where there is more than a level
    level_range: LevelRange | None = None  # from a driver that learns it from the device
    response: "Response | None" = None  # with it, unless the levels are fine and linear in light
    asked: Asked | None = None  # since the last reading
    blanked: Ceiling | None = None  # another's, which keeps it dark and will light it at `level`


class RegisterFile(Protocol):
    """The optional extra of a driver whose chip has registers. These touch no hardware."""

    def decode(self, registers: Mapping[int, int]) -> Settings:
        """What these values mean."""

    def configured(self) -> tuple[Settings, Mapping[int, int]]:
        """The settings and the raw registers that the configuration names."""


class Driver(ABC):
    DEBOUNCED_FAULTS: ClassVar[frozenset[str]] = frozenset()
    LIMITING_FAULTS: ClassVar[frozenset[str]] = frozenset()  # less light may end them
    ROUNDING: ClassVar[str] = ""  # why `nearest_level` may give less, in words
    # It has a register for each range, so after a change of range it may show any old level.
    LEVEL_REGISTER_PER_RANGE: ClassVar[bool] = False

    PACE: ClassVar["Pace | None"] = None  # where each write costs the system much

    name: str  # of the chip
    control: str  # how the level reaches it
    setup: Any  # what `retune` takes. The core only compares it
    level_range: LevelRange | None = None  # None until the device is open: readings then give it
    unreported = ""  # which faults cannot be seen, in words
    found: Found | None = None  # set before the first read if an earlier run knows it

    @property
    def title(self) -> str:
        return self.name.upper()

    @property
    def register_file(self) -> RegisterFile | None:
        return None

    def given_up(self, setup: Any) -> list[str]:
        """The safeguards that this setup switches off, in words. It touches no hardware."""
        return []

    def nearest_level(self, level: int) -> int:
        """What the chip is given for this level. This alone runs on the event loop."""
        return level

    @abstractmethod
    def read(self, faults: bool) -> Reading:
        """Look at the chip. Reading `faults` clears their latches and may restart the boost."""

    @abstractmethod
    def apply(self, level: int | None) -> bool:
        """Show this level, or go to standby for None. True if that took more than a level write."""

    @abstractmethod
    def hand_back(self, found: Found, limit: int) -> None:
        """Leave the chip in the mode and at the light that it was found with, but within `limit`."""

    def switch_off(self) -> None:
        """For the last time, so by any means."""
        self.apply(None)

    def fall_back(self, shown: int, ceiling: int, *, hung: bool = False) -> int:
        """While offline: lower the light from `shown` by whatever still works, and say to what.

        With `hung`, another thread is stuck in a call of this driver.
        """
        return shown

    def recover(self) -> None:  # noqa: B027
        """Forget every verdict on the chip, and end a latch that no poll can see."""

    def retune(self, setup: Any) -> None:
        """Take new settings for the same wiring; the next `apply` writes them."""
        self.setup = setup

    @abstractmethod
    def close(self) -> None:
        """Let go of the hardware and leave the light as it is. Any later call opens it again."""
