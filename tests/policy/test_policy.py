import math
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backlightd.policy.ceiling import Ceiling, Until
from backlightd.policy.faults import ADVICE, FaultLog, Lockout
from backlightd.policy.lightness import Scale, lightness, luminance
from backlightd.policy.motion import Motion
from backlightd.policy.ramp import Ramp
from backlightd.policy.thermal import Governor, ShutdownCap, ThermalRules

RULES = ThermalRules(((70, 100), (90, 20)), hysteresis_c=3, off_at_c=100, failsafe_percent=50)
scales = st.sampled_from([Scale(2, 255), Scale(1, 255), Scale(32, 4095), Scale(100, 511)])


def test_mid_grey_is_18_percent_luminance():
    assert luminance(50) == pytest.approx(0.1842, abs=1e-4)
    assert lightness(0.008856) == pytest.approx(8, abs=1e-3)


@given(scales, st.data())
def test_percent_and_level_are_inverses(scale, data):
    level = data.draw(st.integers(scale.min_level, scale.max_level))
    assert scale.level(scale.percent(level)) == level
    assert (scale.level(0), scale.level(100)) == scale[:2]


@given(scales, st.data(), st.floats(-100, 100))
def test_a_step_moves_the_right_way_and_never_into_the_dark(scale, data, percent):
    level = data.draw(st.integers(0, scale.max_level))
    after = scale.step(level, percent)
    if percent > 0 and level < scale.max_level:
        assert level < after <= scale.max_level
    elif percent < 0 and level > scale.min_level:
        assert scale.min_level <= after < level
    else:
        assert after == level


def frames(ramp):
    times = [ramp.start_s]
    while (due_s := ramp.next_frame_s(times[-1])) < math.inf:
        times.append(due_s)
    return times


@given(st.integers(0, 4095), st.integers(0, 4095), st.floats(0.01, 3), st.floats(0, 1e6))
def test_a_ramp_is_monotonic_at_most_120_hz_and_ends_on_time(first, last, duration_s, start_s):
    ramp = Ramp(first, last, Scale(1, 4095), start_s, duration_s)
    times = frames(ramp)
    levels = [ramp.level(time_s) for time_s in times]
    assert levels == sorted(levels, reverse=last < first)
    assert (levels[0], levels[-1]) == (first, last)
    assert all(b - a >= 1 / 120 - 1e-6 for a, b in pairwise(times))
    assert first == last or times[-1] == start_s + duration_s


def test_a_ramp_is_even_in_lightness():
    ramp = Ramp(0, 4095, Scale(1, 4095), 0, 1)
    for share in (0.25, 0.5, 0.75):
        assert lightness(ramp.level(share) / 4095) == pytest.approx(share * 100, abs=0.1)


def test_a_late_frame_does_not_move_the_later_deadlines():
    assert Ramp(0, 4095, Scale(1, 4095), 0, 1).next_frame_s(0.5 + 0.005) == pytest.approx(61 / 120)


def test_the_light_never_rises_while_above_a_new_limit():
    motion = Motion(1, Scale(1, 255), 255)
    motion.set_ceiling("limit", Ceiling("heat", 100, "", Until.RELIEF), 255, 0, 1)
    assert 100 < motion.level(255, 0.5) < 255
    assert motion.level(10, 0.5) == 100
    assert motion.level(255, 1) == 100


@pytest.mark.parametrize(
    ("celsius", "percent"), [(-20, 100), (70, 100), (80, 60), (90, 20), (99, 20), (100, 0)]
)
def test_curve(celsius, percent):
    governor = Governor()
    governor.measure(RULES, celsius)
    assert governor.fraction(RULES) == pytest.approx(percent / 100)


@given(st.floats(60, 110), st.lists(st.floats(-1.4, 1.4), min_size=2, max_size=40))
def test_noise_within_the_hysteresis_never_raises_the_limit(celsius, noise):
    governor, limits = Governor(), []
    for offset in noise:
        governor.measure(RULES, celsius + offset)
        limits.append(governor.fraction(RULES))
    assert limits == sorted(limits, reverse=True)


def test_the_cut_off_ends_below_its_hysteresis():
    governor, lit = Governor(), []
    for celsius in (101, 98, 97, 96.9):
        governor.measure(RULES, celsius)
        lit.append(governor.fraction(RULES) > 0)
    assert lit == [False, False, False, True]


def test_a_flapping_sensor_stays_at_the_fail_safe_limit():
    governor = Governor()
    for _ in range(5):
        governor.lose_sensor(0, distrust=True)
        assert governor.fraction(RULES) == 0.5
        governor.measure(RULES, 25)
        assert governor.fraction(RULES) == 0.5
    governor.measure(RULES, 25)
    governor.measure(RULES, 25)
    assert governor.fraction(RULES) == 1


def test_only_a_repeated_shutdown_lowers_the_cap_and_quiet_lifts_it():
    cap = ShutdownCap()
    cap.shutdown(0.8, 0, new=True)
    assert cap.fraction == 1
    cap.shutdown(0.8, 100, new=True)
    assert cap.fraction == pytest.approx(0.6)
    for time_s in range(100, 4000):
        cap.relax(time_s)
    assert cap.fraction == 1


@given(st.lists(st.tuples(st.frozensets(st.sampled_from(sorted(ADVICE))), st.booleans())))
def test_the_fault_log_holds_every_fault_once_with_its_episodes(reads):
    log, raised = FaultLog(frozenset()), []
    for time_us, (seen, poll) in enumerate(reads):
        raised += log.update(seen, time_us, poll=poll)
        assert seen <= set(log.present)
    counts = {fault: entry.episodes for fault, entry in log.entries.items()}
    assert counts == {fault: raised.count(fault) for seen, _ in reads for fault in seen}


def test_a_debounced_fault_takes_two_polls():
    log = FaultLog({"led-short"})
    reads = [{"led-short"}, set(), {"led-short"}, {"led-short"}]
    assert [log.update(seen, 0, poll=True) for seen in reads] == [[], [], [], ["led-short"]]


def test_the_lock_out_pause_grows_to_a_bound():
    lockout, pauses = Lockout(), []
    for time_s in range(60_000):
        was_locked = bool(lockout.faults)
        lockout.update({"over-current"}, time_s, 1)
        if lockout.faults and not was_locked:
            pauses.append(lockout.pause_s)
    assert pauses == [60, 240, 960, 3840, 15360, 21600, 21600]
