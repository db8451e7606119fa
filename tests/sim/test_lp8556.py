import pytest
from pytest import approx

from backlightd.sim import create
from tests.sim.bench import lit, read, write


@pytest.fixture
def chip(clock):
    return lit("lp8556", clock)


def test_a_healthy_chip_reads_30h_only_while_lit(chip):
    assert read(chip, 0x02) == 0x30
    write(chip, 0x01, 0x84)
    assert read(chip, 0x02) == 0x00


@pytest.mark.parametrize(("fast", "current_ma"), [(0x00, 25), (0x80, 10)])
def test_turn_on_reloads_the_eprom_unless_fast(clock, fast, current_ma):
    chip = create("lp8556", clock)
    write(chip, 0xA1, 0x1F)
    write(chip, 0x01, fast | 0x05)
    assert chip.current_ma() == current_ma


@pytest.mark.parametrize(("locks", "current_ma"), [(False, 10), (True, 25)])
def test_the_configuration_lock_is_an_option(clock, locks, current_ma):
    chip = lit("lp8556", clock, locks_configuration=locks)
    write(chip, 0xA1, 0x1F)
    assert chip.current_ma() == current_ma
    write(chip, 0x01, 0x84)
    write(chip, 0xA1, 0x0F)
    assert chip.current_ma() == 5


def test_the_resistor_counts_only_when_enabled(clock):
    chip = lit("lp8556", clock, iset_kohm=48)
    assert chip.current_ma() == 25
    write(chip, 0xA2, 0x04)
    assert chip.current_ma() == 12.5


def test_the_high_nibble_applies_a_12_bit_level(chip):
    write(chip, 0x10, 0x23)
    assert chip.light() == 1
    write(chip, 0x11, 0xF1)
    assert chip.light() == 0x123 / 4095
    write(chip, 0x00, 51)
    assert chip.light() == 0.2


def test_a_part_without_12_bit_registers_ignores_them(clock):
    chip = lit("lp8556", clock, twelve_bit=False)
    write(chip, 0x10, 0x23, 0x01)
    assert (chip.i2c.read(0x10, 2), chip.light()) == (b"\0\0", 1)


@pytest.mark.parametrize(
    ("control", "light"),
    [(0, 0.5), (1, 0.5), (2, 0), (3, 0.1), (4, 0), (5, 0.2), (6, 0), (7, 0.1)],
)
def test_brightness_modes(clock, control, light):
    chip = create("lp8556", clock)
    write(chip, 0x00, 51, control)
    chip.pwm.set_duty(0.5)
    assert chip.light() == approx(light)


@pytest.mark.parametrize(("control", "halfway"), [(0x83, 0.5), (0x85, 0.5), (0x87, 0)])
def test_the_register_skips_the_sloper_in_mode_3(chip, clock, control, halfway):
    chip.pwm.set_duty(1)
    write(chip, 0x01, control)
    write(chip, 0xA3, 0x40)
    write(chip, 0x00, 0)
    clock.sleep(0.05)
    assert chip.light() == approx(halfway)


@pytest.mark.parametrize(("config", "status"), [(0xDF, 0x00), (0x5F, 0x30)])
def test_low_pwm_is_standby_only_with_pdet_stdby(clock, config, status):
    chip = create("lp8556", clock, eprom={0xA1: config})
    chip.pwm.set_duty(1)
    chip.pwm.set_duty(0)
    clock.sleep(0.05)
    assert read(chip, 0x02) == status


def test_direct_control_acts_on_the_enabled_strings(chip):
    write(chip, 0x00, 0)
    write(chip, 0xA5, 0x24)
    write(chip, 0x04, 0x31)
    assert chip.light() == 0.25
    write(chip, 0x16, 0x30)
    write(chip, 0x00, 255)
    assert chip.light() == 0


@pytest.mark.parametrize(
    ("fault", "light", "during", "after"),
    [
        ("led-open", 1, 0xB0, 0x30),
        ("led-short", 1, 0x70, 0x30),
        ("over-voltage", 1, 0x38, 0x38),
        ("over-current", 0, 0x24, 0x34),
    ],
)
def test_string_faults_are_live_and_boost_faults_latch(chip, fault, light, during, after):
    chip.set_fault(fault, True)
    assert (chip.light(), read(chip, 0x02)) == (light, during)
    chip.set_fault(fault, False)
    assert (chip.light(), read(chip, 0x02), read(chip, 0x02)) == (1, after, 0x30)
