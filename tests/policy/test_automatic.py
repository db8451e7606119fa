"""The curve, a touchscreen's grab, and replay, as pure policy."""

import math
import random

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from backlightd.policy.ambient import AmbientRules
from backlightd.policy.lux_curve import MOST_CORRECTIONS, LuxCurve, decades
from backlightd.policy.replay import replay
from backlightd.policy.touch import InputWatch

CURVE = LuxCurve(AmbientRules().curve)
LUX = st.floats(0, 5).map(lambda exponent: 10**exponent - 1)
GRID = [10 ** (step / 20) - 1 for step in range(101)]


@given(LUX, st.floats(0, 100))
def test_a_correction_is_whole_where_it_was_made_and_nothing_far_away(lux, percent):
    bent = CURVE.corrected(lux, percent)
    assert bent.percent(lux) == pytest.approx(percent)
    for other in GRID:
        if abs(decades(other) - decades(lux)) > 1.5:
            assert bent.percent(other) == CURVE.percent(other)


@given(st.floats(0, 3), st.floats(-8, 15))
def test_a_moderate_correction_keeps_the_curve_rising(exponent, offset):
    lux = 10**exponent - 1
    percents = [*map(CURVE.corrected(lux, CURVE.percent(lux) + offset).percent, GRID)]
    assert [round(p, 6) for p in percents] == sorted(round(p, 6) for p in percents)


@given(st.lists(st.tuples(LUX, st.floats(1, 100)), min_size=1, max_size=20))
def test_every_correction_that_is_kept_holds(corrections):
    curve = CURVE
    for correction in corrections:
        curve = curve.corrected(*correction)
    assert curve.corrections[-1] == corrections[-1] and len(curve.corrections) <= MOST_CORRECTIONS
    for lux, percent in curve.corrections:
        assert curve.percent(lux) == pytest.approx(percent)


@given(st.lists(st.tuples(LUX, st.floats(1, 100)), max_size=8))
@example([(0, 78), (900, 96)])  # it is lowest where the first one's reach ends
def test_no_light_gets_less_than_the_lowest_percent(corrections):
    curve = CURVE
    for correction in corrections:
        curve = curve.corrected(*correction)
    assert 0 <= curve.lowest_percent <= min(map(curve.percent, GRID)) + 1e-6


def watch():
    return InputWatch(60, 0, down=False)


def test_the_grab_lasts_from_the_dark_past_a_second_tap():
    screen = watch()
    assert screen.wants_grab(1, dark=True, grabbed=False)
    assert screen.events(100, down=True, pressed=True)
    assert screen.wants_grab(100, dark=False, grabbed=True)
    assert screen.wants_grab(102, dark=False, grabbed=True)  # the finger is still down
    screen.events(102, down=False, pressed=False)
    assert screen.wants_grab(102.2, dark=False, grabbed=True)
    assert not screen.wants_grab(102.4, dark=False, grabbed=True)


def test_nothing_is_grabbed_while_something_is_down():
    screen = watch()
    screen.events(1, down=True, pressed=True)
    assert not screen.wants_grab(2, dark=True, grabbed=False)
    screen.events(3, down=False, pressed=False)
    assert screen.wants_grab(3, dark=True, grabbed=False)


def test_a_stuck_contact_keeps_neither_the_panel_awake_nor_the_grab():
    screen = watch()
    screen.wants_grab(0, dark=True, grabbed=False)
    screen.events(1, down=True, pressed=True)
    assert screen.wants_grab(1, dark=False, grabbed=True) and screen.in_use(5)
    assert not screen.wants_grab(12, dark=False, grabbed=True)
    assert not (screen.in_use(40) or screen.events(40, down=True, pressed=False))
    assert screen.events(50, down=True, pressed=True)  # a second finger


@pytest.mark.parametrize(("every_s", "believed_s"), [(1, 1800), (30, 86_400)])
def test_a_jittering_mouse_is_not_believed_for_ever(every_s, believed_s):
    screen, times_s = watch(), range(100, believed_s + 1000, every_s)
    counted = [now_s for now_s in times_s if screen.events(now_s, down=False, pressed=False)]
    assert counted == [*range(100, believed_s + 100, every_s)]
    assert screen.events(times_s[-1] + 60, down=False, pressed=False)


def test_replay_skips_no_sample_that_matters():
    chance, trace = random.Random(0), [(0.0, 100.0)]
    for _ in range(60):
        lux = chance.choice([0, math.nan, 30_000, *(10 ** chance.uniform(0, 4) for _ in range(5))])
        trace.append((trace[-1][0] + chance.choice([0.5, 1, 8, 40, 800]), lux))
    every_half_second = [
        (tick / 2, next(lux for at_s, lux in reversed(trace) if at_s <= tick / 2))
        for tick in range(int(trace[-1][0] * 2) + 1)
    ]
    moves = replay(trace, AmbientRules()).moves
    assert len(moves) > 10 and moves == replay(every_half_second, AmbientRules()).moves
