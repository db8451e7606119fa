import math

import pytest

from backlightd.sim import create
from tests.sim.bench import lit, read, write


@pytest.mark.parametrize("model", ["lp8550", "lp8552", "lp8553", "lp8557"])
def test_only_the_known_or_assumed_faults_are_there(model, clock):
    chip = lit(model, clock)
    chip.set_temperature(160)
    assert chip.light() == 1
    assert (("led-open", "led-short") if model == "lp8557" else ("over-current",)) == chip.FAULTS


@pytest.mark.parametrize("model", ["lp8550", "lp8552", "lp8553"])
def test_the_eeprom_is_raw_bytes(model, clock):
    chip = lit(model, clock)
    write(chip, 0xA0, *[0xFF] * 8)
    assert (chip.i2c.read(0xA0, 8), chip.light()) == (b"\xff" * 8, 1)
    assert math.isnan(chip.current_ma())


def test_the_lp8550_has_an_id_a_sensor_and_six_sinks(clock):
    chip = lit("lp8550", clock)
    write(chip, 0x04, 0xFF)
    assert list(chip.i2c.read(0x03, 3)) == [0xFC, 0x3F, 25]
    assert read(create("lp8552", clock), 0x03) == 0


def test_the_lp8557_has_its_own_currents_and_is_assumed_to_lock(clock):
    chip = lit("lp8557", clock)
    write(chip, 0x11, 0x7A)
    assert chip.current_ma() == 20
    for register, value in ((0x00, 0), (0x11, 0x7A), (0x00, 1)):
        write(chip, register, value)
    clock.sleep(1)
    write(chip, 0x03, 0x30, 0x12)
    assert (read(chip, 0x11), chip.current_ma(), chip.light()) == (0x7A, 13, 0x123 / 4095)
