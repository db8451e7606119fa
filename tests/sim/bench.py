"""Register access for the simulator's tests."""

import errno

import pytest

from backlightd.sim import create


def read(chip, register):
    return chip.i2c.read(register, 1)[0]


def write(chip, register, *values):
    chip.i2c.write(register, bytes(values))


def assert_nack(chip):
    with pytest.raises(OSError) as caught:
        read(chip, 0)
    assert caught.value.errno == errno.EREMOTEIO


def lit(model, clock, **options):
    """A chip in register mode, settled at full brightness."""
    chip = create(model, clock, **options)
    if model in ("lp8555", "lp8557"):
        write(chip, 0x10, chip.peek(0x10) & ~3 | 1)
        write(chip, 0x04, 0xFF)
        write(chip, 0x00, 0x01)
    else:
        write(chip, 0x00, 0xFF, 0x05)
    clock.sleep(1)
    return chip
