"""Faults as each chip really has them. In virtual time."""

import pytest

from tests.support.virtual import Rig


def test_an_lp8555_on_a_weak_supply_dims_stays_lit_and_comes_back_slowly():
    rig = Rig("lp8555")
    rig.set(4095)
    trace = rig.trace()
    rig.chip.set_load_limit(0.4)
    rig.run(10)
    assert (0.2 < trace[-1] <= 0.4, rig.status.faults) == (True, ())
    assert "current limit" in rig.status.limited_by and "thermal" not in rig.status.limited_by
    assert (rig.status.limit_code, rig.status.limit) == ("supply", rig.level)
    rig.run(3600)
    assert (min(trace) > 0.1, rig.status.state[0]) == (True, "online")
    assert rig.status.fault_log["over-current"].episodes < 15
    rig.chip.set_load_limit(1)
    before = trace[-1]
    rig.run(20)
    assert trace[-1] < before * 1.3
    rig.run(800)
    assert rig.level == 4095


@pytest.mark.parametrize("poll_ms", [10, 1000])
def test_an_lp8555_locks_out_only_if_the_flag_lasts_at_a_low_level(poll_ms):
    rig = Rig("lp8555", f"poll_ms = {poll_ms}")
    rig.set(4095)
    rig.chip.set_fault("over-current", True)
    while rig.level > 0.05 * 4095:
        assert rig.status.state[0] == "online" and rig.time.now() < 20
        rig.run(0.1)
    rig.run(5)
    assert (rig.status.state[0], rig.level) == ("locked-out", 0)
    rig.chip.set_fault("over-current", False)
    rig.light.clear_faults()
    rig.run(1.1)
    assert rig.level == 4095


@pytest.mark.parametrize("poll_ms", [10, 20, 49, 100, 1000, 60_000])
@pytest.mark.parametrize("returns_s", [0.05, 1.3, 20])
def test_a_short_locks_out_within_five_restarts_at_any_poll_rate(poll_ms, returns_s):
    rig = Rig("lp8551", f"poll_ms = {poll_ms}")
    rig.chip._OVER_CURRENT_DELAY_S = returns_s
    rig.chip.set_fault("over-current", True)
    rig.restart()
    rig.light.request_power(False)
    rig.run(0.1)
    rig.light.request_power(True)
    while rig.status.state[0] != "locked-out":
        assert rig.chip.restarts_into_fault < 5 and rig.time.now() < 400
        rig.run(0.01)


def test_rare_over_currents_never_lock_out():
    rig = Rig("lp8551")
    for _ in range(10):
        rig.chip.set_fault("over-current", True)
        rig.chip.set_fault("over-current", False)
        rig.run(200)
        assert rig.level == rig.status.requested


@pytest.mark.parametrize(
    ("chip", "text", "fault"),
    [
        ("lp8550", "", "over-current"),
        ("lp8552", "", "over-current"),
        ("lp8553", 'control = "pwm"', "over-current"),
        ("lp8557", "poll_ms = 60000\nsettings.auto_detect_strings = false", "led-open"),
        ("tps61162a", 'control = "pwm"', "over-voltage"),
        ("tps61162a", 'control = "pwm"\nenable_gpio = { chip = 0, line = 1 }', "over-voltage"),
        ("tps61163a", "", "over-voltage"),
        ("tps61163a", "enable_gpio = { chip = 0, line = 1 }", "over-voltage"),
    ],
)
def test_clear_faults_relights_a_chip_that_latched_dark(chip, text, fault):
    rig, replies = Rig(chip, text), []
    rig.chip.set_fault(fault, True)
    rig.chip.set_fault(fault, False)
    rig.run(3)
    assert (rig.level, bool(rig.status.driver.unreported)) == (0, True)
    rig.light.clear_faults(replies.append)
    rig.run(0.5)
    assert (rig.level, replies) == (rig.status.requested, [None])


@pytest.mark.parametrize("chip", ["lp8550", "lp8551", "lp8552", "lp8555", "lp8556", "lp8557"])
def test_clear_faults_does_not_blink_a_healthy_i2c_chip(chip):
    rig = Rig(chip)
    trace = rig.trace()
    rig.light.clear_faults()
    rig.run(2)
    assert len(trace) == 1


@pytest.mark.parametrize("fault", ["thermal-shutdown", "under-voltage"])
@pytest.mark.parametrize("chip", ["lp8551", "lp8555", "lp8556"])
def test_a_chip_that_is_dark_by_itself_shows_0_and_only_then(chip, fault):
    rig, shown = Rig(chip), []
    rig.chip.set_fault(fault, True)
    rig.run(1)
    rig.set(90)
    assert (rig.status.actual, rig.level) == (0, 0)
    assert fault in rig.status.state[1] and fault in rig.status.limited_by
    rig.chip.set_fault(fault, False)
    rig.run(1)
    assert (rig.status.actual, rig.level, rig.status.state[1]) == (90, 90, "")
    rig.light.subscribe(lambda status: shown.append(status.actual))
    rig.chip.set_fault("under-voltage", True)
    rig.chip.set_fault("under-voltage", False)
    rig.run(2)
    assert set(shown) == {90}


def test_an_lp8551_that_derates_says_so():
    rig = Rig("lp8551", "settings.derating_c = 110")
    for celsius, derates in [(109, False), (115, True), (100, False)]:
        rig.chip.set_temperature(celsius)
        rig.run(1)
        assert (rig.level < rig.status.requested) == derates
        assert ("dims itself" in rig.status.state[1], bool(rig.status.limited_by)) == (derates,) * 2


def test_a_lit_lp8556_that_lacks_its_ok_bits_says_so():
    rig = Rig("lp8556")
    peek = rig.chip._peek
    rig.chip._peek = lambda register: peek(register) & ~0x10 if register == 0x02 else peek(register)
    rig.run(2)
    assert "lacks VBOOST_OK" in rig.status.state[1]
    rig.light.request_power(False)
    rig.run(1)
    assert rig.status.state[1] == ""
