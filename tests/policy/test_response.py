"""Percent on devices whose levels are few, or not linear in light."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backlightd.policy.lightness import Scale, luminance
from backlightd.policy.ramp import Ramp
from backlightd.policy.response import Response


def scale_of(duties, min_level=None):
    response = Response(tuple(range(len(duties))), tuple(duty / duties[-1] for duty in duties))
    return Scale.of(1, len(duties) - 1, min_level, response)


COARSE = scale_of([0, 4, 8, 16, 32, 64, 128, 255])
tables = st.lists(st.integers(0, 255), min_size=2, max_size=32).map(sorted).filter(max)
scales, percents = tables.map(scale_of), st.floats(0, 100)


def test_a_percent_gives_the_same_light_whatever_the_curve():
    linear = Scale.of(1, 4000, None, Response((0, 4000), (0, 1)))
    curved = Scale.of(
        1, 4000, None, Response(tuple(range(0, 4001, 40)), tuple(map(luminance, range(101))))
    )
    for percent in (0, 10, 50, 90, 100):
        lights = [scale.light(scale.level(percent)) for scale in (linear, curved, Scale(32, 4095))]
        assert lights == pytest.approx([lights[2]] * 3, abs=0.0005)


def test_on_few_levels_a_request_is_the_nearest_and_a_ceiling_rounds_down():
    assert (COARSE.level(0), COARSE.level(55), COARSE.ceiling(55)) == (1, 5, 4)
    assert (COARSE.at_most(0.5), COARSE.at_most(0.51), COARSE.at_most(0.001)) == (5, 6, 1)


def test_a_light_that_can_only_switch_is_full_at_any_percent():
    scale = scale_of([0, 1])
    assert (scale.level(0), scale.ceiling(30), scale.percent(1), scale.percent(0)) == (1, 1, 100, 0)


@given(scales, percents)
def test_no_percent_is_dark_and_no_ceiling_is_passed(scale, percent):
    assert scale.light(scale.level(percent)) > 0
    ceiling = scale.ceiling(percent)
    floor = scale.light(scale.min_level)
    assert floor <= scale.light(ceiling) <= floor + (1 - floor) * luminance(percent) + 1e-6


@given(scales, percents, st.floats(0.001, 100))
def test_every_step_changes_the_light_unless_it_is_at_an_end(scale, start, percent):
    level = scale.level(start)
    light = scale.light(level)
    assert scale.light(scale.step(level, percent)) > light or light == 1
    assert scale.light(scale.step(level, -percent)) < light or light == scale.light(scale.min_level)


@given(scales, percents, percents)
def test_a_ramp_never_turns_back(scale, start, end):
    ramp = Ramp(scale.level(start), scale.level(end), scale, 0, 1)
    lights = [scale.light(ramp.level(step / 20)) for step in range(21)]
    assert lights == sorted(lights, reverse=end < start)
