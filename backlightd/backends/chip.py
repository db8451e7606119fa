"""What the drivers of all TI chips share."""

import math
from abc import abstractmethod
from types import MappingProxyType
from typing import ClassVar, NamedTuple

from backlightd.backends.lp855x.registers.fields import Bits, Registers
from backlightd.backends.lp855x.registers.register_map import NO_REGISTERS, Demand, RegisterMap
from backlightd.backends.lp855x.registers.settings import Named, SettingError
from backlightd.backends.lp855x.registers.tied_outputs import per_output
from backlightd.core import driver as contract
from backlightd.core.driver import ChipError, Found, LevelRange, RegisterFile
from backlightd.ports import Clock, I2cPort, Pin, PwmPort, UartPort

PWM_MAX_LEVEL = 4095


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


class Driver(contract.Driver):
    NAME: ClassVar[str]
    CONTROLS: ClassVar[tuple[str, ...]]  # the first is the default
    ADDRESSES: ClassVar[tuple[int, ...]] = ()  # empty: no I2C
    MAP: ClassVar[RegisterMap] = NO_REGISTERS
    HAS_SENSOR: ClassVar[bool] = False
    HAS_FAULT_PIN: ClassVar[bool] = False
    FAULT_PIN_IS_PWM_PIN: ClassVar[bool] = False
    HAS_TWELVE_BIT_OPTION: ClassVar[bool] = False
    UNREPORTED: ClassVar[str] = ""  # which faults cannot be seen, in words
    PWM_INPUT_HZ: ClassVar[tuple[int, int]]
    SHORTEST_PULSE_S: ClassVar[float] = 0.0  # on the PWM pin, high or low

    ROUNDING = "the PWM pin's pulses would be too short"

    setup: Setup

    def __init__(self, setup: Setup, ports: Ports) -> None:
        self.setup, self.ports = setup, ports
        self.lowest_level, self.max_level = self.levels(setup)
        self.name, self.unreported = getattr(self, "NAME", ""), self.UNREPORTED
        self.control = setup.control
        self.level_range = LevelRange(self.lowest_level, self.max_level)

    @property
    def register_file(self) -> RegisterFile | None:
        return self if self.MAP.names else None

    def decode(self, registers: Registers) -> Named:
        return self.MAP.decode(registers, self.setup.settings)

    def configured(self) -> tuple[Named, Registers]:
        return self.setup.settings, self.setup.raw

    @classmethod
    def fit_pulse(cls, setup: Setup, level: int) -> int:
        """The nearest PWM level whose pulses are long enough. It rounds down, unless to dark."""
        least = math.ceil(cls.SHORTEST_PULSE_S * setup.pwm_hz * PWM_MAX_LEVEL)
        if level <= 0 or level >= PWM_MAX_LEVEL:
            return min(level, PWM_MAX_LEVEL)
        return max(least, min(level, PWM_MAX_LEVEL - least))

    def nearest_level(self, level: int) -> int:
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

    def hand_back(self, found: Found, limit: int) -> None:
        self.apply(self.nearest_level(min(round(found.light * self.max_level), limit)) or None)

    def switch_off(self) -> None:
        try:
            self.apply(None)
        except (OSError, ChipError):
            if self.fall_back(self.max_level, 0):
                raise

    def close(self) -> None:
        for port in self.ports[1:]:
            if port is not None:
                port.close()
