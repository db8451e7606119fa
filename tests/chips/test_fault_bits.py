"""Where a chip's fault register misleads, or does harm when it is read. In virtual time."""

import pytest

from tests.support.virtual import Rig

IGNORED = 'ignore_faults = ["over-current"]'


def watch(rig, what):
    seen = set()
    rig.light.subscribe(lambda status: seen.add(what(status)))
    return seen


def run_until(rig, condition, most_s):
    end_s = rig.time.now() + most_s
    while not condition():
        assert rig.time.now() < end_s
        rig.run(0.1)


def with_open_string(text=""):
    rig = Rig("lp8551", text)
    rig.chip.set_fault("led-open", True)
    rig.run(8)
    return rig


@pytest.mark.parametrize("text", ["", "poll_ms = 100", "fault_gpio = { chip = 0, line = 2 }"])
def test_an_lp8551s_open_string_is_read_rarely_and_never_seems_to_end(text):
    rig = with_open_string(text)
    faults, rig.chip.boost_pumps = watch(rig, lambda status: status.faults), 0
    for step in range(120):
        rig.chip.set_temperature(25 + step % 2)
        rig.set(100 + step)
        rig.light.read_chip(lambda error: None)
        rig.run(1)
        assert rig.status.celsius == 25 + step % 2
    assert (faults, rig.status.fault_log["led-open"].episodes) == ({("led-open",)}, 1)
    assert 3 <= rig.chip.boost_pumps <= 5
    rig.chip.set_fault("led-open", False)
    run_until(rig, lambda: not rig.status.faults, 63)  # the first read still finds the latch


@pytest.mark.parametrize("text", ["", "poll_ms = 10"])
def test_a_short_behind_an_open_string_still_locks_out(text):
    rig = with_open_string(text)
    rig.chip.set_fault("over-current", True)
    run_until(rig, lambda: rig.status.state[0] == "locked-out", 34)
    assert rig.chip.restarts_into_fault <= 3


def test_a_shutdown_or_a_clear_behind_an_open_string_is_read_at_once():
    rig = with_open_string()
    rig.chip.set_temperature(155)
    rig.run(1.1)
    assert ("thermal-shutdown" in rig.status.faults, rig.status.actual) == (True, 0)
    rig.chip.set_temperature(25)
    rig.run(10)
    assert (rig.status.faults, rig.level) == (("led-open",), rig.status.requested)
    rig.chip.set_fault("over-current", True)
    rig.run(0.1)
    rig.chip.set_fault("over-current", False)
    rig.light.clear_faults()
    rig.run(0.1)
    assert rig.level == rig.status.requested


def test_an_ignored_open_string_is_read_as_rarely_and_never_reported():
    rig = with_open_string('quirks.ignore_faults = ["led-open"]')
    rig.chip.boost_pumps = 0
    rig.run(100)
    assert (rig.status.fault_log, rig.chip.boost_pumps) == ({}, 3)


@pytest.mark.parametrize("text", ["", "poll_ms = 20", 'control = "pwm"'])
def test_an_lp8556_on_a_weak_supply_is_dimmed_and_not_locked_out(text):
    rig = Rig("lp8556", text)
    top, states = rig.status.max_level, watch(rig, lambda status: status.state[0])
    rig.set(top)
    rig.chip.set_load_limit(0.4)
    rig.run(6)
    assert (0.2 * top < rig.level <= 0.4 * top, rig.status.limit_code) == (True, "supply")
    rig.set(top // 10)
    trace = rig.trace()
    rig.run(60)
    assert (rig.level, len(trace), states) == (top // 10, 1, {"online"})


def test_an_lp8556_tries_more_light_ever_more_rarely_and_gets_it_all_back():
    rig = Rig("lp8556")
    rig.set(255)
    rig.chip.set_load_limit(0.4)
    rig.run(10)
    trace, dark_s = rig.trace(), 0
    for _ in range(3600):
        rig.run(0.5)
        dark_s += 0.5 * (not rig.level)
    assert trace.count(0) <= 7 and dark_s <= 1.5 * trace.count(0)
    rig.chip.set_load_limit(1)
    rig.run(800)
    assert rig.level == 255


def test_a_low_level_lights_an_lp8556_that_is_dark_from_its_load():
    rig = Rig("lp8556")
    rig.chip.set_load_limit(0.06)
    rig.set(255)
    rig.run(4)
    assert rig.level == 0
    rig.set(10)
    assert rig.level == 10


@pytest.mark.parametrize("level", [1, 255])
@pytest.mark.parametrize("poll_ms", [50, 1000])
def test_a_short_still_locks_an_lp8556_out(level, poll_ms):
    rig = Rig("lp8556", f"poll_ms = {poll_ms}")
    rig.set(level)
    rig.chip.set_fault("over-current", True)
    run_until(rig, lambda: rig.status.state[0] == "locked-out", 18)
    assert not rig.chip.peek(0x01) & 1 and "over-current" in rig.status.state[1]
    rig.writes.clear()
    rig.run(55)
    assert (rig.writes, rig.status.faults) == ([], ("over-current",))
    rig.run(15)  # the retry fails, and the pause grows
    assert "4 min" in rig.status.state[1]
    rig.chip.set_fault("over-current", False)
    rig.light.clear_faults()
    rig.run(2.1)
    assert rig.level == level


def test_a_standing_over_current_names_its_way_out_which_works():
    rig = Rig("lp8555", options={"contrary": ["standing-over-current"]})
    rig.run(3)
    assert rig.status.limit_code == "supply" and IGNORED in rig.status.limited_by
    run_until(rig, lambda: rig.status.state[0] == "locked-out", 15)
    assert IGNORED in rig.status.state[1] and IGNORED in str(rig.status.problems[0])
    rig.reload(f"quirks.{IGNORED}", wait_s=3)
    trace = rig.trace()
    rig.run(100)
    assert (rig.level, len(trace), rig.status.problems) == (rig.status.requested, 1, [])


def test_nobody_is_told_to_ignore_a_fault_that_each_read_would_restart_into():
    rig = Rig("lp8551")
    rig.chip.set_fault("over-current", True)
    run_until(rig, lambda: rig.status.state[0] == "locked-out", 5)
    assert "ignore_faults" not in rig.status.state[1]


@pytest.mark.parametrize(
    "text",
    [
        "",
        "poll_ms = 20",
        "twelve_bit = true",
        'control = "pwm"\npwm = {chip = 0, frequency_hz = 200}',
    ],
)
def test_a_sound_lp8556_reports_nothing_at_its_lowest_levels(text):
    rig = Rig("lp8556", text)
    top = rig.status.max_level
    rig.set(1)
    assert rig.chip.peek(0x02) == 0x78
    rig.run(3)
    rig.restart()
    for level, wait_s in [(1, 3), (top, 3), (1, 0), (top, 3), (0, 3)]:  # one dip is between polls
        rig.set(level)
        rig.run(wait_s)
    rig.light.request_level(top, 5)
    rig.run(8)
    assert rig.status.fault_log == {}


@pytest.mark.parametrize("fault", ["led-short", "over-voltage"])
def test_a_real_fault_of_an_lp8556_does_not_seem_to_end_when_it_is_dimmed(fault):
    rig = Rig("lp8556")
    rig.chip.set_fault(fault, True)
    rig.run(3)
    faults = watch(rig, lambda status: status.faults)
    for level in (1, 200):
        rig.set(level)
        rig.run(3)
    assert faults == {(fault,)}
    rig.chip.set_fault(fault, False)
    rig.run(3)
    assert rig.status.faults == ()
