import pytest
from pytest import approx

from backlightd.sim import create
from tests.sim.bench import assert_nack, lit, read, write


@pytest.fixture
def chip(clock):
    return create("lp8555", clock)


def test_the_default_eprom_is_the_datasheets(chip):
    assert chip.i2c.read(0x10, 7).hex() == "64052b01bf20f8"
    assert chip.i2c.read(0x19, 2).hex() == "3ff8"
    assert chip.i2c.read(0x76, 5).hex() == "0b17601188"
    assert (read(chip, 0x00), read(chip, 0x1E), chip.current_ma()) == (0, 0, 25)


def test_the_datasheets_six_brightness_writes(clock):
    chip = lit("lp8555", clock)
    for low, high, level in [
        (0x95, 0xFC, 0xFC9),
        (0x10, 0xDC, 0xDC1),
        (None, 0x8C, 0x8C8),
        (None, 0x0C, 0x0C0),
        (None, 0x00, 0x000),
        (None, 0xFF, 0xFFF),
    ]:
        if low is not None:
            before = chip.light()
            write(chip, 0x03, low)
            assert chip.light() == before
        write(chip, 0x04, high)
        assert chip.light() * 4095 == approx(level)


def test_reserved_and_read_only_bits_ignore_writes(chip):
    write(chip, 0x01, 0xFF, 0xFF, 0xFF)
    write(chip, 0x10, 0xFF, 0xFF, 0xFF, 0x00)
    write(chip, 0x1E, 0xFF, 0xFF)
    assert chip.i2c.read(0x01, 3).hex() == "00dff0"
    assert chip.i2c.read(0x10, 4).hex() == "ef073f01"
    assert chip.i2c.read(0x1E, 2).hex() == "0000"


def test_configuration_is_locked_while_on(chip):
    write(chip, 0x00, 0x01)
    write(chip, 0x11, 0x00)
    write(chip, 0x00, 0x07)
    assert (read(chip, 0x00), chip.current_ma()) == (0x07, 25)
    write(chip, 0x00, 0x00)
    write(chip, 0x11, 0x00)
    assert chip.current_ma() == 5


def test_the_reset_bit_resets_and_clears_itself(clock):
    chip = lit("lp8555", clock)
    write(chip, 0x00, 0x81)
    assert (read(chip, 0x00), read(chip, 0x10), chip.light()) == (0, 0x64, 0)


@pytest.mark.parametrize(("config", "current_ma"), [(0x65, 5), (0x6D, 25)])
def test_reload_discards_settings_at_turn_on(chip, config, current_ma):
    write(chip, 0x10, config, 0x00)
    write(chip, 0x00, 0x01)
    assert chip.current_ma() == current_ma


def test_altid_moves_the_chip(chip, clock):
    assert read(create("lp8555", clock, address=0x2E), 0x76) == 0x1B
    write(chip, 0x76, 0x1B)
    assert_nack(chip)


def test_an_eprom_can_select_the_resistor_and_a_write_can_undo_it(clock):
    chip = create("lp8555", clock, iset_kohm=39.2, eprom={0x11: 0x85})
    assert (read(chip, 0x11), chip.current_ma()) == (0x83, 20)
    write(chip, 0x11, 0x01)
    assert (read(chip, 0x11), chip.current_ma()) == (0x01, 10)


@pytest.mark.parametrize(
    ("mode", "settled", "after_a_change"),
    [(0, 0.5, 0.5), (1, 0.2, 0.2), (2, 0.1, 0.5), (3, 0.1, 0.05)],
)
def test_each_mode_slopes_its_own_input(chip, clock, mode, settled, after_a_change):
    write(chip, 0x10, mode)
    write(chip, 0x15, 0x06)
    write(chip, 0x04, 0x33)
    chip.pwm.set_duty(0.5)
    assert chip.target_light() == 0
    write(chip, 0x00, 0x01)
    clock.sleep(0.05)
    assert chip.light() == approx(settled / 2)
    clock.sleep(0.05)
    assert chip.light() == approx(settled)
    write(chip, 0x04, 0xFF)
    chip.pwm.set_duty(0.25)
    assert chip.light() == approx(after_a_change)


@pytest.mark.parametrize(("config", "status"), [(0x00, 0x40), (0x80, 0x00)])
def test_pwmsb_stops_the_chip_after_50_ms_low(chip, clock, config, status):
    write(chip, 0x10, config)
    write(chip, 0x00, 0x01)
    chip.pwm.set_duty(1)
    chip.pwm.set_duty(0)
    clock.sleep(0.05)
    chip.set_fault("led-short", True)
    assert read(chip, 0x01) == status


def test_an_open_string_is_no_fault_with_auto(clock):
    chip = lit("lp8555", clock)
    chip.set_fault("led-open", True)
    assert (read(chip, 0x01), chip.light()) == (0, 1)


def test_without_auto_an_open_string_is_dark_until_read(clock):
    chip = lit("lp8555", clock, eprom={0x10: 0x60})
    chip.set_fault("led-open", True)
    chip.set_fault("led-open", False)
    write(chip, 0x00, 0x00)
    write(chip, 0x00, 0x01)
    clock.sleep(0.007)
    assert chip.light() == 0
    assert (read(chip, 0x01), chip.light()) == (0x80, 1)


@pytest.mark.parametrize(
    ("fault", "bit"),
    [("led-short", 0x40), ("boost-under-voltage", 0x10), ("over-voltage", 8), ("over-current", 4)],
)
def test_faults_that_leave_the_light_on(clock, fault, bit):
    chip = lit("lp8555", clock)
    chip.set_fault(fault, True)
    assert (chip.light(), read(chip, 0x01)) == (1, bit)


@pytest.mark.parametrize(("mode", "mask", "count"), [(1, 0x01, 1), (1, 0x02, 0), (0, 0x01, 0)])
def test_int_needs_register_mode_and_the_mask_bit(chip, mode, mask, count):
    edges = []
    chip.on_fault_pin = lambda: edges.append(1)
    write(chip, 0x10, mode)
    write(chip, 0x02, mask)
    chip.set_fault("under-voltage", True)
    assert len(edges) == count
