"""What the controller asks of any chip. Every instance method runs on the bus worker."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import ClassVar, NamedTuple

from backlightd.chips.fields import Bits, Registers
from backlightd.chips.register_map import NO_REGISTERS, Demand, RegisterMap
from backlightd.chips.settings import Named, SettingError
from backlightd.chips.tied_outputs import per_output
from backlightd.ports import Clock, I2cPort, Pin, PwmPort, UartPort

PWM_MAX_LEVEL = 4095


class ChipError(Exception):
    """The chip answers, but cannot safely be driven as configured."""


class Setup(NamedTuple):
    """How a chip is wired, and what its configuration asks of it."""

    control: str = "register"
    address: int = 0x2C
    twelve_bit: bool = False
    fault_pin: bool = False
    enable_delay_s: float = 0.012
    settings: Named = MappingProxyType({})
    raw: Registers = MappingProxyType({})
    open_drain: bool = False  # the enable line is, so the chip can answer on it
    pwm_hz: int = 20_000
    pins_only: bool = False  # an I2C chip whose bus is not wired


class Ports(NamedTuple):
    clock: Clock
    i2c: I2cPort | None = None
    pwm: PwmPort | None = None
    enable: Pin | None = None
    uart: UartPort | None = None


class Found(NamedTuple):
    """A chip before the daemon first wrote to it. The light and its two sources run from 0 to 1."""

    light: float
    register_light: float = 0.0
    duty: float = 0.0
    enabled: bool = True  # false if its EN pin was low
    registers: Registers = MappingProxyType({})
    has_run: bool = False  # the firmware has lit it, so its registers are the board's design


class Reading(NamedTuple):
    level: int  # what the chip shows; 0 if dark or unknown
    intact: bool  # it still holds all that the last `apply` gave it
    excess: bool = False  # it is brighter than that, or lit with other settings
    faults: frozenset[str] = frozenset()
    stopping_faults: frozenset[str] = frozenset()  # the kinds that a read restarts the light into
    halted_by: frozenset[str] = frozenset()  # those that keep it dark by itself just now
    temperature_raw: int | None = None
    derates_above_c: float = math.inf
    look_again_s: float = 0.0  # unless 0, the next poll is too far off
    slope_s: float = 0.0
    registers: Mapping[int, int] = MappingProxyType({})
    kept: Mapping[int, tuple[int, int]] = MappingProxyType({})  # the firmware's masks and values
    chip_id: str = ""
    warning: str = ""  # a way in which the chip falls short of its configuration
    found: Found | None = None  # at this driver's first read, where there is more than a level


class Driver(ABC):
    NAME: ClassVar[str]
    CONTROLS: ClassVar[tuple[str, ...]]  # the first is the default
    ADDRESSES: ClassVar[tuple[int, ...]] = ()  # empty: no I2C
    MAP: ClassVar[RegisterMap] = NO_REGISTERS
    HAS_SENSOR: ClassVar[bool] = False
    HAS_FAULT_PIN: ClassVar[bool] = False
    FAULT_PIN_IS_PWM_PIN: ClassVar[bool] = False
    HAS_TWELVE_BIT_OPTION: ClassVar[bool] = False
    DEBOUNCED_FAULTS: ClassVar[frozenset[str]] = frozenset()
    LIMITING_FAULTS: ClassVar[frozenset[str]] = frozenset()  # it stays lit, and less light helps
    UNREPORTED: ClassVar[str] = ""  # which faults cannot be seen, in words
    PWM_INPUT_HZ: ClassVar[tuple[int, int]]
    SHORTEST_PULSE_S: ClassVar[float] = 0.0  # on the PWM pin, high or low

    def __init__(self, setup: Setup, ports: Ports) -> None:
        self.setup, self.ports = setup, ports
        self.lowest_level, self.max_level = self.levels(setup)
        self.name, self.unreported = getattr(self, "NAME", ""), self.UNREPORTED
        self.found: Found | None = None  # set before the first read if an earlier run knows it

    @classmethod
    def fit_pulse(cls, setup: Setup, level: int) -> int:
        """The nearest PWM level whose pulses are long enough. It rounds down, unless to dark."""
        least = math.ceil(cls.SHORTEST_PULSE_S * setup.pwm_hz * PWM_MAX_LEVEL)
        if level <= 0 or level >= PWM_MAX_LEVEL:
            return min(level, PWM_MAX_LEVEL)
        return max(least, min(level, PWM_MAX_LEVEL - least))

    def nearest_level(self, level: int) -> int:
        """What the chip is given for this level."""
        return self.fit_pulse(self.setup, level) if self.setup.control == "pwm" else level

    @classmethod
    @abstractmethod
    def levels(cls, setup: Setup) -> tuple[int, int]:
        """The lowest level above 0 that the chip can hold, and the highest."""

    @classmethod
    def plan(cls, setup: Setup, found: Registers | None = None) -> Bits:
        """The register bits that `setup` asks for. Raises SettingError. Touches no hardware."""
        named, demands = cls._per_output(setup.settings, found)
        try:
            bits = cls.MAP.resolve(named, setup.raw, cls._demands(setup) + demands, found)
        except SettingError as error:
            if named is setup.settings:
                raise
            why = "With outputs_per_string, the chip is asked for each output's share"
            raise SettingError(error.key, f"{error.problem}. {why}") from None
        return cls._make_safe(setup, bits, found)

    @classmethod
    def _per_output(cls, named: Named, found: Registers | None) -> tuple[Named, list[Demand]]:
        """The settings as the chip counts them, and what tied outputs need besides."""
        return per_output(named), []

    @classmethod
    def _make_safe(cls, setup: Setup, bits: Bits, found: Registers | None) -> Bits:
        """Override what would defeat a level or a limit. Such a configuration is not refused."""
        return bits

    @classmethod
    def _demands(cls, setup: Setup) -> list[Demand]:
        """What the daemon itself needs of the registers."""
        return []

    @abstractmethod
    def read(self, faults: bool) -> Reading:
        """Look at the chip. Reading `faults` clears their latches and may restart the boost."""

    @abstractmethod
    def apply(self, level: int | None) -> bool:
        """Show this level, or go to standby for None. True if that took more than a level write."""

    def hand_back(self, found: Found, limit: int) -> None:
        """Leave the chip in the mode and at the light that it was found with, but within `limit`."""
        self.apply(self.nearest_level(min(round(found.light * self.max_level), limit)) or None)

    def switch_off(self) -> None:
        """For the last time, so by any means."""
        try:
            self.apply(None)
        except (OSError, ChipError):
            if self.fall_back(self.max_level, 0):
                raise

    def fall_back(self, shown: int, ceiling: int, *, hung: bool = False) -> int:
        """While offline: lower the light from `shown` by whatever still works, and say to what.

        With `hung`, another thread is stuck in a call of this driver.
        """
        return shown

    def recover(self) -> None:  # noqa: B027
        """Forget every verdict on the chip, and end a latch that no poll can see."""

    def retune(self, setup: Setup) -> None:
        """Take new settings for the same wiring; the next `apply` writes them."""
        self.setup = setup

    def close(self) -> None:
        """Let go of the hardware and leave the light as it is. Any later call opens it again."""
        for port in self.ports[1:]:
            if port is not None:
                port.close()
