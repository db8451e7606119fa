"""Bit fields, and sets of register bits that must hold given values."""

from collections.abc import Mapping
from typing import NamedTuple

Registers = Mapping[int, int]

# Per register: which bits matter, and their values.
Bits = dict[int, tuple[int, int]]


class Field(NamedTuple):
    name: str  # as in the datasheet
    register: int
    high: int
    low: int

    @property
    def mask(self) -> int:
        return (1 << self.high + 1) - (1 << self.low)

    def get(self, registers: Registers) -> int:
        return (registers[self.register] & self.mask) >> self.low

    def put(self, byte: int, code: int) -> int:
        if not 0 <= code <= self.mask >> self.low:
            raise ValueError(f"{code} does not fit {self.name}")
        return byte & ~self.mask | code << self.low


def bit(name: str, register: int, position: int) -> Field:
    return Field(name, register, position, position)


def bits_of(codes: Mapping[Field, int]) -> Bits:
    return override({}, codes)


def merge(first: Bits, second: Bits) -> Bits | None:
    """Both at once, or None if they disagree about a bit."""
    merged = dict(first)
    for register, (mask, value) in second.items():
        old_mask, old_value = merged.get(register, (0, 0))
        if (value ^ old_value) & mask & old_mask:
            return None
        merged[register] = (mask | old_mask, value | old_value)
    return merged


def override(bits: Bits, codes: Mapping[Field, int]) -> Bits:
    result = dict(bits)
    for field, code in codes.items():
        mask, value = result.get(field.register, (0, 0))
        result[field.register] = (mask | field.mask, field.put(value, code))
    return result


def overlap(first: Bits, second: Bits) -> bool:
    return any(mask & first.get(register, (0, 0))[0] for register, (mask, _) in second.items())


def changes(bits: Bits, registers: Registers) -> dict[int, int]:
    """The bytes to write so that `registers` hold `bits`, with all other bits left as they are."""
    return {
        register: registers[register] & ~mask | value
        for register, (mask, value) in sorted(bits.items())
        if registers[register] & mask != value
    }
