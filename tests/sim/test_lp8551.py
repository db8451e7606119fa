import pytest
from pytest import approx

from backlightd.sim import create
from tests.sim.bench import lit, read, write


@pytest.fixture
def chip(clock):
    return lit("lp8551", clock)


def eeprom_sequence(chip, clock, command, wait_s=0.2):
    write(chip, 0x72, 0x04)
    write(chip, 0x72, command)
    clock.sleep(wait_s)
    write(chip, 0x72, 0x00)


def test_reset_values(clock):
    chip = create("lp8551", clock)
    assert chip.i2c.read(0x00, 7).hex() == "000000fc000000"
    assert chip.i2c.read(0xA0, 8).hex() == "7fb5ae7b20090005"
    assert read(chip, 0x72) == 0


def test_read_only_and_reserved_bits_ignore_writes(clock):
    chip = create("lp8551", clock)
    write(chip, 0x00, *[0xFF] * 8)
    assert chip.i2c.read(0x00, 8).hex() == "ff0700fc0f000000"


def test_current_follows_the_resistor_until_that_is_disabled(clock):
    assert create("lp8551", clock).current_ma() == approx(23, abs=0.1)
    chip = lit("lp8551", clock, iset_kohm=32)
    assert chip.current_ma() == approx(11.5, abs=0.1)
    write(chip, 0xA4, 0x00)
    assert chip.current_ma() == approx(15, abs=0.1)


@pytest.mark.parametrize(("delay_s", "kept"), [(0, 0x7F), (0.0019, 0x7F), (0.002, 0x40)])
def test_configuration_is_lost_until_2_ms_after_turn_on(chip, clock, delay_s, kept):
    write(chip, 0x01, 0x04)
    write(chip, 0xA0, 0x20)
    write(chip, 0x01, 0x05)
    clock.sleep(delay_s)
    write(chip, 0xA0, 0x40)
    clock.sleep(1)
    assert read(chip, 0xA0) == kept


def test_thermal_shutdown_ends_in_a_reload(chip):
    write(chip, 0xA0, 0x40)
    chip.set_temperature(150)
    chip.set_temperature(25)
    assert read(chip, 0xA0) == 0x7F


def test_the_sloper_takes_200_ms_from_wherever_it_is(chip, clock):
    write(chip, 0x00, 0)
    clock.sleep(0.1)
    assert (chip.light(), chip.target_light()) == approx((0.5, 0))
    write(chip, 0x00, 255)
    clock.sleep(0.1)
    write(chip, 0x00, 255)
    assert chip.light() == approx(0.75)
    clock.sleep(0.1)
    assert chip.light() == approx(1)
    write(chip, 0x01, 0x04)
    assert chip.light() == 0


@pytest.mark.parametrize(("control", "at_once"), [(0x00, 0), (0x02, 0), (0x06, 0.4)])
def test_pwm_modes_ignore_the_register_and_only_direct_skips_the_sloper(clock, control, at_once):
    chip = create("lp8551", clock)
    write(chip, 0x00, 0xFF, control)
    chip.pwm.set_duty(0.4)
    assert chip.light() == 0
    clock.sleep(0.006)
    assert (chip.light(), chip.target_light()) == approx((at_once or 0.4 * 6 / 200, 0.4))


@pytest.mark.parametrize(("low_s", "kept"), [(0.049, 0x40), (0.050, 0x7F)])
def test_50_ms_of_low_pwm_is_standby(clock, low_s, kept):
    chip = create("lp8551", clock)
    chip.pwm.set_duty(0.5)
    clock.sleep(1)
    write(chip, 0xA0, 0x40)
    chip.pwm.set_duty(0)
    clock.sleep(low_s)
    chip.pwm.set_duty(0.5)
    clock.sleep(1)
    assert read(chip, 0xA0) == kept


def test_direct_control_forces_strings_on(chip):
    write(chip, 0x00, 0)
    write(chip, 0x04, 0x03)
    assert chip.target_light() == 0.5


def test_no_boost_no_light(chip):
    write(chip, 0xA2, 0xAA)
    assert chip.light() == 0


def test_reading_the_temperature_msb_latches_the_lsb(chip):
    chip.set_temperature(40.625)
    assert read(chip, 0x05) == 40
    chip.set_temperature(41.125)
    assert chip.peek(0x05) == 41
    assert read(chip, 0x06) == 5 << 5
    assert list(chip.i2c.read(0x05, 2)) == [41, 1 << 5]


def test_the_temperature_goes_stale_in_standby(chip, clock):
    chip.set_temperature(90)
    write(chip, 0x01, 0x04)
    chip.set_temperature(30)
    assert read(chip, 0x05) == 90
    write(chip, 0x01, 0x05)
    assert read(chip, 0x05) == 90
    clock.sleep(0.025)
    assert read(chip, 0x05) == 30


@pytest.mark.parametrize(("limit", "light"), [(0, 1), (1, 0.5), (2, 0.7), (3, 0.9)])
def test_derating_takes_2_percent_a_degree_and_is_no_fault(chip, limit, light):
    write(chip, 0xA1, limit << 3)
    chip.set_temperature(135)
    assert chip.light() == approx(light)
    assert read(chip, 0x02) == 0


def test_over_current_stops_the_boost_until_read(chip, clock):
    chip.set_fault("over-current", True)
    assert (read(chip, 0x02), chip.target_light(), chip.restarts_into_fault) == (0x04, 0, 1)
    clock.sleep(0.049)
    assert chip.peek(0x02) == 0
    clock.sleep(0.001)
    chip.set_fault("over-current", False)
    assert chip.target_light() == 0
    assert (read(chip, 0x02), chip.target_light(), chip.restarts_into_fault) == (0x04, 1, 1)


def test_string_faults_are_counted_and_leave_the_rest_lit(chip):
    chip.set_fault("led-open", True)
    assert read(chip, 0x02) == 0x98
    chip.set_fault("led-short", True)
    read(chip, 0x02)
    assert (read(chip, 0x02), chip.light()) == (0xE8, 1)


@pytest.mark.parametrize(("fault", "register"), [("led-open", 0xA1), ("under-voltage", 0xA3)])
def test_detection_can_be_disabled(chip, fault, register):
    write(chip, register, 0)
    chip.set_fault(fault, True)
    assert (read(chip, 0x02), chip.light()) == (0, 1)


def test_the_fault_pin_falls_once_per_latching(chip):
    edges = []
    chip.on_fault_pin = lambda: edges.append(chip.peek(0x02))
    chip.set_fault("led-open", True)
    write(chip, 0x00, 9)
    assert edges == [0x98]
    read(chip, 0x02)
    assert edges == [0x98, 0x98]


def test_programming_outlasts_the_supply(chip, clock):
    write(chip, 0xA0, 0x40)
    eeprom_sequence(chip, clock, 0x02)
    chip.set_supply(False)
    chip.set_supply(True)
    assert read(chip, 0xA0) == 0x40


def test_the_read_sequence_restores_the_registers(chip, clock):
    write(chip, 0xA0, 0x40)
    eeprom_sequence(chip, clock, 0x01)
    assert read(chip, 0xA0) == 0x7F


def test_ready_is_low_while_programming(chip, clock):
    write(chip, 0x72, 0x04)
    write(chip, 0x72, 0x02)
    assert read(chip, 0x72) == 0x02
    clock.sleep(0.2)
    assert read(chip, 0x72) == 0x82


def test_a_faulty_sequence_programs_nothing(chip, clock):
    write(chip, 0xA0, 0x40)
    write(chip, 0x72, 0x02)  # without EE_INIT
    clock.sleep(1)
    eeprom_sequence(chip, clock, 0x02, wait_s=0.1)
    clock.sleep(1)
    write(chip, 0x01, 0x04)
    eeprom_sequence(chip, clock, 0x02)
    assert chip.eprom[0xA0] == 0x7F
