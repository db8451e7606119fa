"""Start-up, ramps, power, heat and faults, on the simulator and in virtual time."""

import logging
from itertools import pairwise

import pytest

from backlightd.core.store.saved import Saved
from tests.support.rigs import every_chip, lit_rig
from tests.support.virtual import THERMAL, Rig


@every_chip
def test_a_dark_chip_gets_initial_percent(chip):
    rig = Rig(chip, "initial_percent = 50\nmin_brightness = 1")
    assert rig.level == rig.status.actual == rig.status.requested
    assert rig.chip.target_light() == pytest.approx(0.184, abs=0.005)


@every_chip
@pytest.mark.parametrize(("saved", "expected"), [(77, 77), (1, 5)])
def test_a_dark_chip_gets_the_saved_level_but_at_least_the_floor(chip, saved, expected):
    top = 4095 if chip == "lp8555" else 255
    assert Rig(chip, "min_brightness = 5", saved=Saved(saved, top, False)).level == expected


def test_a_saved_level_is_scaled_to_a_new_maximum():
    assert Rig("lp8555", saved=Saved(255, 255, False)).level == 4095


@every_chip
def test_a_lit_chip_is_adopted_without_a_write(chip):
    rig, trace = lit_rig(chip, THERMAL, Saved(10, 255, False))
    rig.run(3)
    assert rig.writes == []
    assert trace == [pytest.approx(200 / 255, abs=1e-4)]
    assert rig.status.requested == rig.level


def test_a_lit_lp8556_gets_fast_and_settings_without_a_blink():
    rig, trace = lit_rig("lp8556", "settings.current_ma = 12", writes=[(0, 200), (1, 0x05)])
    assert (len(trace), rig.chip.peek(0x01)) == (1, 0x85)
    assert rig.chip.current_ma() == pytest.approx(12, rel=0.001)


@pytest.mark.parametrize("chip", ["lp8551", "lp8556"])
def test_a_chip_lit_by_its_pwm_pin_is_taken_over_without_going_dark(chip):
    rig = Rig(chip, start=False)
    rig.chip.pwm.set_duty(0.5)
    rig.run(1)
    trace = rig.trace()
    rig.start(Saved(100, 255, False))
    assert (rig.level, min(trace)) == (100, pytest.approx(100 / 255))


@every_chip
def test_standby_keeps_the_level_also_over_a_restart(chip):
    rig = Rig(chip)
    rig.set(123)
    rig.light.request_power(False)
    rig.run(3)
    assert (rig.level, rig.status.actual, rig.status.requested) == (0, 0, 123)
    rig.restart()
    assert (rig.level, rig.status.powered) == (0, False)
    rig.light.request_power(True)
    rig.run(0.1)
    assert rig.level == rig.status.requested == 123


def test_the_lp8555_takes_all_twelve_bits_in_one_transfer():
    rig = Rig("lp8555")
    rig.writes.clear()
    rig.set(0xABC)
    assert [write[1:] for write in rig.writes] == [(0x03, b"\xc0\xab")]
    assert rig.level == 0xABC


@pytest.mark.parametrize("chip", ["lp8555", "lp8556"])
def test_a_fade_writes_each_level_once_at_up_to_120_hz(chip):
    rig = Rig(chip)
    rig.set(1)
    rig.writes.clear()
    start_s = rig.time.now()
    rig.light.request_level(rig.status.max_level, 1.0)
    rig.run(2)
    assert 80 < len(rig.writes) == len({data for *_, data in rig.writes}) <= 120
    assert all(b[0] - a[0] > 1 / 125 for a, b in pairwise(rig.writes))
    assert rig.writes[-1][0] - start_s == pytest.approx(1, abs=0.001)
    assert rig.level == rig.status.max_level


def test_a_new_request_takes_over_from_where_the_light_is():
    rig = Rig("lp8555")
    rig.set(100)
    rig.light.request_level(4095, 1.0)
    rig.run(0.501)
    trace, turn = rig.trace(lambda: rig.level), rig.level
    rig.light.request_level(100, 1.0)
    rig.run(2)
    assert trace == sorted(trace, reverse=True)
    assert (trace[1] > turn * 0.95, trace[-1]) == (True, 100)


@pytest.mark.parametrize(("duration_s", "one_write"), [(0.15, True), (0.2, True), (0.5, False)])
def test_the_chips_own_sloper_does_a_short_fade(duration_s, one_write):
    rig = Rig("lp8551")  # 200 ms from the factory
    rig.writes.clear()
    rig.light.request_level(255, duration_s)
    rig.run(1)
    assert (len(rig.writes) == 1, rig.level) == (one_write, 255)


@pytest.mark.parametrize("gap_s", [0.0001, 0.001, 0.008])
def test_the_light_follows_a_slider_that_is_faster_than_the_frames(gap_s):
    rig = Rig("lp8555")
    rig.set(100)
    trace = rig.trace(lambda: rig.level)
    for step in range(round(0.5 / gap_s)):
        rig.light.request_level(4000 + step % 2, 0.14)
        rig.run(gap_s)
    assert trace == sorted(trace)
    assert (trace[-1] > 3000, len(trace) <= 61) == (True, True)


def test_only_the_latest_level_waits_for_the_bus():
    rig, replies = Rig("lp8556"), []
    rig.writes.clear()
    for level in range(1, 101):
        rig.light.request_level(level, done=replies.append)
    assert replies == []
    rig.run(0.1)
    assert ([data[0] for *_, data in rig.writes], replies) == ([1, 100], [None] * 100)


@every_chip
def test_an_idle_poll_takes_at_most_four_transfers_and_one_timer(chip):
    rig = Rig(chip, THERMAL)
    before = rig.chip.transfers
    rig.writes.clear()
    rig.run(10)
    assert 10 <= rig.chip.transfers - before <= 40
    assert (rig.writes, rig.time.pending, rig.status.faults) == ([], 1, ())


def test_a_healthy_lp8556_reads_30h_which_is_no_fault():
    rig = Rig("lp8556")
    assert (rig.status.reading.registers[0x02], rig.status.fault_log) == (0x30, {})


@every_chip
def test_each_fault_is_decoded_and_logged_once_per_episode(chip, caplog):
    for fault in Rig(chip).chip.FAULTS:
        rig = Rig(chip, "settings.uvlo_v = 2.5" if chip == "lp8556" else "")
        if chip == "lp8555":
            rig.reload("settings.auto_detect_strings = false")
        caplog.clear()
        for episode in (1, 2):
            rig.chip.set_fault(fault, True)
            rig.run(2)
            assert rig.status.faults == (fault,)
            rig.chip.set_fault(fault, False)
            rig.run(1.5)
            rig.light.clear_faults()
            rig.run(2.5)
            assert rig.status.faults == ()
            assert rig.status.fault_log[fault].episodes == episode
            assert caplog.text.count(f"fault {fault}.") == episode


@pytest.mark.parametrize(
    ("chip", "text"), [("lp8551", THERMAL.replace("simulator", "chip")), ("lp8555", THERMAL)]
)
def test_heat_glides_the_light_down_and_cooling_returns_the_users_level(chip, text, caplog):
    caplog.set_level(logging.INFO)
    rig = Rig(chip, text)
    top = rig.status.max_level
    rig.set(top)
    rig.run(2)
    rig.writes.clear()
    rig.chip.set_temperature(80)
    rig.run(3)
    assert rig.level == rig.status.limit == int(0.6 * top)
    assert rig.writes[-1][0] - rig.writes[0][0] == pytest.approx(1, abs=0.05)
    rig.chip.set_temperature(101)
    rig.run(3)
    assert (rig.level, rig.status.requested) == (0, top)
    rig.chip.set_temperature(30)
    rig.run(3)
    assert rig.level == top
    assert len(caplog.records) == 3


@every_chip
@pytest.mark.parametrize("celsius", [85, 105])
def test_a_restart_in_the_heat_keeps_the_requested_level(chip, celsius):
    rig = Rig(chip, THERMAL)
    rig.set(rig.status.max_level)
    rig.chip.set_temperature(celsius)
    rig.run(3)
    trace = rig.trace()
    rig.restart()
    assert (len(trace), rig.status.requested) == (1, rig.status.max_level)
    rig.chip.set_temperature(25)
    rig.run(3)
    assert rig.level == rig.status.max_level


def test_a_dark_chip_starts_within_the_limit():
    rig = Rig("lp8556", THERMAL, start=False)
    rig.chip.set_temperature(90)
    trace = rig.trace()
    rig.start(Saved(255, 255, False))
    assert max(trace) == pytest.approx(0.2)


def test_the_lp8551_sensor_has_a_scale_and_an_offset_and_dims_only_when_told():
    rig = Rig("lp8551", "thermal = { chip_scale_c = 0.25, chip_offset_c = -10 }")
    rig.chip.set_temperature(60.125)
    rig.run(1)
    assert rig.status.temperature_raw == 481
    assert (rig.status.celsius, rig.status.limit) == (481 * 0.25 - 10, 255)


@pytest.mark.parametrize(("configured", "real"), [("lp8555", "lp8551"), ("lp8551", "lp8555")])
def test_a_chip_that_is_plainly_another_is_never_written(configured, real):
    rig, other = Rig(configured, start=False), Rig(real, start=False)
    rig.hardware.ports = other.hardware.ports
    rig.start()
    rig.run(10)
    assert other.writes == []
    assert "this is not an" in rig.status.state[1]


def test_a_request_during_a_read_is_answered_after_its_write_and_so_is_the_read():
    rig, answers = Rig("lp8556"), []
    rig.light._link.look(lambda error: answers.append(("read", error)))
    rig.light.request_level(77, done=lambda error: answers.append((rig.level, error)))
    rig.run(0.1)
    assert answers == [("read", None), (77, None)]
