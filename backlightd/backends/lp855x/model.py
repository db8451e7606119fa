"""What is known of an LP855x without asking it: its range, and the bits that a setup needs."""

import math
from abc import abstractmethod
from typing import ClassVar

from backlightd.backends.lp855x.registers.fields import Bits, Field, Registers
from backlightd.backends.lp855x.registers.register_map import Demand, RegisterMap
from backlightd.backends.lp855x.registers.settings import Named, SettingError
from backlightd.backends.lp855x.registers.tied_outputs import per_output
from backlightd.backends.lp855x.setup import Control, Ports, Setup
from backlightd.backends.shared.dimmer import PWM_MAX_LEVEL
from backlightd.backends.shared.driver import TiDriver
from backlightd.core.driver import LevelRange, RegisterFile


class Lp855xModel(TiDriver):
    NAME: ClassVar[str]
    CONTROLS: ClassVar[tuple[Control, ...]]
    ADDRESSES: ClassVar[tuple[int, ...]] = (0x2C,)
    MAP: ClassVar[RegisterMap]
    BRIGHTNESS_MODE: ClassVar[Field]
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
        super().__init__(self.NAME, setup.control.value, self.levels(setup))
        self.setup, self.ports, self.unreported = setup, ports, self.UNREPORTED

    @property
    def register_file(self) -> RegisterFile:
        return self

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
        return self.fit_pulse(self.setup, level) if self.setup.dims_by_pin else level

    @classmethod
    @abstractmethod
    def levels(cls, setup: Setup) -> LevelRange:
        """The lowest level above 0 that the chip can hold, and the highest."""

    @classmethod
    def plan(cls, setup: Setup, found: Registers | None = None) -> Bits:
        """The register bits that `setup` asks for. Raises SettingError. Touches no hardware."""
        named, demands = cls._per_output(setup.settings, found)
        demands = [
            own.preferring(cls.BRIGHTNESS_MODE, found) for own in cls._demands(setup)
        ] + demands
        try:
            bits = cls.MAP.resolve(named, setup.raw, demands, found)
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

    def close(self) -> None:
        self.ports.close()
