"""Single reads and writes on a borrowed chip, and what they have shown of its habits."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from backlightd.backends.lp855x.chips import driver_class, eight_bit, lp8556, twelve_bit
from backlightd.backends.lp855x.registers.fields import Field, Registers
from backlightd.backends.lp855x.setup import Ports, Setup
from backlightd.core.driver import ChipError

_T = TypeVar("_T")

TRIES = 5
RETRY_S = 0.05
FINE_LEVEL = (lp8556.BRT12_LOW.register, lp8556.BRT12_HIGH.register)


class Access:
    def __init__(self, chip: str, setup: Setup, ports: Ports) -> None:
        assert ports.i2c is not None
        self.chip, self.setup = driver_class(chip), setup
        self.clock, self.i2c, self.pwm = ports.clock, ports.i2c, ports.pwm
        self.twelve_bit_layout = issubclass(self.chip, twelve_bit.TwelveBitDriver)
        self.has_fast = issubclass(self.chip, lp8556.LP8556)
        self.reloads = bool(self.chip.RELOADED_AT_START)
        self.settings = sorted({*self.chip.MAP.settable_bits()} - {self.chip.ON.register})
        self.levels: tuple[int, ...] = (eight_bit.BRT.register, *FINE_LEVEL * self.has_fast)
        if self.twelve_bit_layout:
            self.levels = (twelve_bit.BRT_LOW.register, twelve_bit.BRT_HIGH.register)
        self.restless: dict[int, int] = {}  # by register, the bits that change by themselves
        self.hides_settings = False  # they read 0 while it is on

    def read(self) -> dict[int, int]:
        """All but the fault register. The power comes last, so that it shows any reset."""
        names, status, registers = self.chip.MAP.names, self.chip.STATUS, dict[int, int]()
        blocks = [*self.chip.MAP.blocks, *[range(0x10, 0x12)] * self.has_fast]
        for block in sorted(blocks, key=lambda block: -block.start):
            parts = [block]
            if status in block:
                parts = [range(status + 1, block.stop), range(block.start, status)]
            for part in filter(None, parts):
                registers.update(enumerate(self.i2c.read(part.start, len(part)), part.start))
        return {register: byte for register, byte in registers.items() if register in names}

    def byte(self, register: int) -> int:
        return self.i2c.read(register, 1)[0]

    def get(self, field: Field) -> int:
        return field.get({field.register: self.byte(field.register)})

    def write(self, register: int, byte: int) -> None:
        self.i2c.write(register, bytes([byte]))

    def put(self, field: Field, code: int) -> None:
        self.write(field.register, field.put(self.byte(field.register), code))

    def level(self, registers: Registers) -> int:
        """In the register's own steps."""
        if self.twelve_bit_layout:
            return twelve_bit.BRT_HIGH.get(registers) << 4 | twelve_bit.BRT_LOW.get(registers)
        return eight_bit.BRT.get(registers)

    def write_level(self, level: int) -> None:
        data = [level << 4 & 0xFF, level >> 4] if self.twelve_bit_layout else [level]
        self.i2c.write(self.levels[0], bytes(data))

    def is_blank(self, registers: Registers) -> bool:
        stored = [r for r in self.settings if self.twelve_bit_layout or r >= 0xA0]
        return not any(registers[register] for register in stored)

    def differing(self, now: Registers, state: Registers) -> list[int]:
        """Of the registers that `state` has."""
        return [r for r in sorted(state) if (now[r] ^ state[r]) & ~self.restless.get(r, 0)]

    def retried(self, action: Callable[[], _T]) -> _T:
        for _ in range(TRIES - 1):
            try:
                return action()
            except (OSError, ChipError):
                self.clock.sleep(RETRY_S)
        return action()


def with_codes(registers: Registers, codes: Mapping[Field, int]) -> dict[int, int]:
    state = dict(registers)
    for field, code in codes.items():
        state[field.register] = field.put(state[field.register], code)
    return state


def in_words(registers: list[int]) -> str:
    return ", ".join(f"{register:02X}h" for register in registers)
