"""Taking over a chip as it was left, and what still holds while it cannot be driven."""

import errno

import pytest

from backlightd.core.store.saved import Saved
from tests.support.rigs import every_chip
from tests.support.virtual import THERMAL, Rig, configure

OWN_SENSOR = THERMAL.replace('"simulator"', '"chip"')
BOTH = 'control = "register+pwm"\npwm = { chip = 0 }\n'


def lit_by_the_boot_loader(text, *writes, chip="lp8556", **options):
    rig = Rig(chip, text, start=False, options=options)
    for write in writes or [(0x00, 200), (0x01, 0x85)]:
        rig.chip.poke(*write)
    rig.run(1)
    return rig


def ignore_writes(rig, register):
    write = rig.chip.i2c.write
    rig.chip.i2c.write = lambda first, data: first == register or write(first, data)


@pytest.mark.parametrize(("celsius", "level"), [(90, 51), (105, 0)])
def test_a_sensor_that_fails_while_hot_brightens_nothing_for_a_minute(celsius, level):
    rig = Rig("lp8556", THERMAL)
    rig.set(255)
    rig.chip.set_temperature(celsius)
    rig.run(3)
    trace = rig.trace(lambda: rig.level)
    for step in range(40):  # it comes and goes, and then stays away
        rig.read_sensor = lambda step=step: celsius if step % 2 == 0 else 6553.5
        rig.run(1)
    rig.run(55)
    assert trace == [level]
    rig.run(10)
    assert rig.level == 127


def test_a_hot_lp8551_stays_dark_through_a_start_and_a_power_loss():
    rig = Rig("lp8551", OWN_SENSOR, start=False)
    rig.chip.set_temperature(105)
    trace = rig.trace()
    rig.start()
    for supplied in (False, True):
        rig.chip.set_supply(supplied)
        rig.run(90)
    assert trace == [0]
    rig.chip.set_temperature(25)
    rig.run(3)
    assert rig.level == rig.status.requested


@pytest.mark.parametrize("chip", ["lp8555", "lp8556"])
def test_the_product_of_register_and_pin_is_adopted(chip):
    rig = Rig(chip, BOTH)
    rig.set(rig.status.max_level)
    rig.stop(wait_s=0)
    rig.chip.pwm.set_duty(0.2)
    trace = rig.trace()
    rig.start(wait_s=2)
    assert (max(trace), trace[-1]) == pytest.approx((0.2, 0.2))


def test_a_chip_that_follows_its_pin_alone_is_adopted_into_both():
    rig = Rig("lp8556", BOTH, start=False)
    rig.chip.pwm.set_duty(0.2)
    rig.run(1)
    trace = rig.trace()
    rig.start(wait_s=2)
    assert (max(trace), trace[-1]) == pytest.approx((0.2, 0.2))


def test_twelve_bits_never_adopt_the_stale_8_bit_level():
    rig = Rig("lp8556", "twelve_bit = true")
    rig.set(0)
    rig.restart()
    assert rig.level == rig.status.requested == 0
    rig.set(5)
    trace = rig.trace()
    rig.restart()
    assert trace == [5 / 4095]


def test_twelve_bits_can_be_switched_off_and_on():
    rig = Rig("lp8556", "twelve_bit = true")
    for text, level in [("", 273), ("twelve_bit = true", 51)]:
        rig.set(level)
        rig.config, trace = configure("lp8556", text), rig.trace()
        rig.restart()
        rig.run(2)
        assert trace == pytest.approx([trace[0]] * len(trace))
        assert rig.status.actual == rig.status.requested == rig.level


def test_a_refused_chip_can_be_read_and_is_still_dimmed_by_heat():
    rig = lit_by_the_boot_loader("settings.boost_max_v = 43\n" + THERMAL, eprom={0x9E: 0x02})
    rig.start(wait_s=0)
    actual, replies = set(), []
    rig.light.subscribe(lambda status: actual.add((status.state[0], status.actual)))
    rig.run(5)
    rig.light._link.look(replies.append)
    assert (rig.writes, replies, rig.status.reading.registers[0]) == ([], [None], 200)
    assert {level for state, level in actual if state == "offline"} == {200}
    rig.chip.set_temperature(90)
    rig.run(3)
    assert rig.level == 51


@pytest.mark.parametrize("text", ['control = "pwm"\n', BOTH])
def test_heat_dims_through_the_pin_while_the_bus_is_down(text):
    rig = Rig("lp8556", text + THERMAL)
    rig.set(rig.status.max_level)
    rig.chip.set_bus_error(errno.EIO)
    rig.run(5)
    assert rig.chip.target_light() == 1
    rig.chip.set_temperature(90)
    rig.run(3)
    assert rig.chip.target_light() == pytest.approx(0.2)
    rig.chip.set_temperature(25)
    rig.chip.set_bus_error(0)
    rig.run(4)
    assert rig.chip.target_light() == 1


def test_a_restart_while_the_limit_glides_down_keeps_the_request():
    rig = lit_by_the_boot_loader(THERMAL)
    rig.chip.set_temperature(90)
    rig.start(Saved(255, 255, False), wait_s=2)
    assert (rig.status.requested, rig.level) == (255, 51)


def test_a_failed_first_read_does_not_cost_the_adoption():
    rig = lit_by_the_boot_loader("")
    rig.chip.set_bus_error(errno.EIO)
    rig.start(Saved(10, 255, False))
    assert rig.saved is None
    rig.chip.set_bus_error(0)
    rig.run(2)
    assert (rig.status.requested, rig.writes) == (200, [])


def test_a_boost_that_would_be_overstressed_is_not_restarted_at_every_retry():
    rig = Rig("lp8556", "settings.current_ma = 5", start=False)
    ignore_writes(rig, 0xA1)
    rig.start()
    rig.writes.clear()
    rig.run(500)
    assert (rig.status.state[0], rig.writes) == ("offline", [])
    del rig.chip.i2c.write
    rig.run(110)
    assert rig.level == rig.status.requested


def test_an_lp8555_is_adopted_with_reload_set_and_loses_it_in_the_next_standby():
    rig = lit_by_the_boot_loader("", (0x04, 0x80), (0x00, 1), chip="lp8555", eprom={0x10: 0x6D})
    rig.start(wait_s=3)
    assert (rig.level, rig.writes) == (0x808, [])
    for on in (False, True):
        rig.light.request_power(on)
        rig.run(0.1)
    assert (rig.level, rig.chip.peek(0x10)) == (0x800, 0x65)


def test_an_unrelated_reload_does_not_try_stuck_bits_again():
    rig = Rig("lp8555", "settings.slope_ms = 8", start=False)
    ignore_writes(rig, 0x15)
    rig.start()
    trace = rig.trace()
    rig.reload("ramp_ms = 5\nsettings.slope_ms = 8", wait_s=3)
    assert ("15h" in rig.status.state[1], len(trace)) == (True, 1)


def test_an_lp8556_that_is_off_in_register_mode_is_dark_whatever_its_status_says():
    rig = lit_by_the_boot_loader("", (0x00, 200), (0x01, 0x84))
    peek = rig.chip._peek
    rig.chip._peek = lambda register: 0x30 if register == 0x02 else peek(register)
    rig.start(Saved(10, 255, False))
    assert rig.level == 10


@every_chip
def test_adding_a_sensor_does_not_dim_while_it_is_first_read(chip):
    rig = Rig(chip)
    rig.set(rig.status.max_level)
    trace = rig.trace()
    rig.reload(THERMAL, wait_s=0)
    rig.workers["sensor"].hang(True)
    rig.run(0.5)
    rig.workers["sensor"].hang(False)
    rig.run(3)
    assert trace == [1]
