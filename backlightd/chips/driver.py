"""What the controller asks of any chip. Every instance method runs on the bus worker."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import ClassVar, NamedTuple

from backlightd.chips.fields import Bits, Registers
from backlightd.chips.register_map import NO_REGISTERS, Demand, RegisterMap
from backlightd.chips.settings import Named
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


class Reading(NamedTuple):
    level: int  # what the chip shows; 0 if dark or unknown
    intact: bool  # it still holds all that the last `apply` gave it
    faults: frozenset[str] = frozenset()
    stopping_faults: frozenset[str] = frozenset()  # the kinds that a read restarts the light into
    temperature_raw: int | None = None
    slope_s: float = 0.0
    registers: Mapping[int, int] = MappingProxyType({})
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
    PWM_INPUT_HZ: ClassVar[tuple[int, int]]

    def __init__(self, setup: Setup, ports: Ports) -> None:
        self.setup, self.ports = setup, ports
        self.lowest_level, self.max_level = self.levels(setup)

    @classmethod
    @abstractmethod
    def levels(cls, setup: Setup) -> tuple[int, int]:
        """The lowest level above 0 that the chip can hold, and the highest."""

    @classmethod
    def plan(cls, setup: Setup, found: Registers | None = None) -> Bits:
        """The register bits that `setup` asks for. Raises SettingError. Touches no hardware."""
        return cls.MAP.resolve(setup.settings, setup.raw, cls._demands(setup), found)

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
        self.apply(min(round(found.light * self.max_level), limit) or None)

    def dim_while_offline(self, limit: int) -> None:  # noqa: B027
        """Bring the light down to the thermal limit by whatever still works. Never raise it."""

    def retune(self, setup: Setup) -> None:
        """Take new settings for the same wiring; the next `apply` writes them."""
        self.setup = setup

    def close(self) -> None:
        """Let go of the hardware and leave the light as it is. Any later call opens it again."""
        for port in self.ports[1:]:
            if port is not None:
                port.close()
