"""Idleness, holds, the schedule and the display: what keeps the light under the user's level."""

import pytest

from backlightd.core.errors import InvalidRequest, NotOwner, TooManyHolds
from backlightd.core.problem import Problem
from backlightd.features.holds import MOST_OF_AN_OWNER
from tests.support.virtual import THERMAL, Rig

IDLE = "[device.panel.idle]\ndim_after_s = 60\ndim_percent = 30\noff_after_s = 120\n"
SCHEDULE = '[device.panel.schedule]\npoints = [["07:00", 100], ["22:00", 30], ["01:00", "off"]]\n'
DISPLAY = '[device.panel.display]\nconnector = "DSI-1"\n'


def lit(text):
    rig = Rig("lp8556", text)
    rig.set(255)
    return rig


def seen(rig, seconds):
    rig.run(seconds)
    return rig.percent if rig.level else None, rig.status.limited_by


def test_idle_dims_goes_off_and_comes_back_at_once():
    rig = lit(IDLE)
    assert seen(rig, 59) == (100, "")
    assert seen(rig, 3) == (30, "dimmed, as it is idle")
    assert seen(rig, 60) == (None, "off, as it is idle")
    rig.light.report_activity()
    assert (seen(rig, 0.05), rig.status.requested) == ((100, ""), 255)
    rig.run(30)
    rig.light.report_activity()
    assert seen(rig, 59)[0] == 100 != seen(rig, 3)[0]
    rig.set(100)
    assert rig.level == 100


def test_a_panel_that_nothing_could_wake_only_dims():
    rig = lit(IDLE)
    rig.feature("idle").set_input_problem(Problem("input-missing", "no input", "Add one"))
    assert (seen(rig, 1000)[0], rig.status.state) == (30, ("online", "no input. Add one"))


@pytest.mark.parametrize("idle_s", [60.3, 70, 130])
def test_no_restart_or_boot_makes_a_dimmed_level_the_user_s(idle_s):
    rig = lit(IDLE)
    rig.run(idle_s)
    trace = rig.trace()
    rig.restart()
    rig.run(2)
    assert (rig.status.requested, max(trace)) == (255, trace[0])
    rig.boot((0x01, 0x85), (0x00, 9))
    assert rig.level == 255


def test_holds_overlap_and_the_heat_wins_over_all():
    rig = lit(IDLE + THERMAL)
    holds = rig.feature("holds")
    first, _ = holds.add(":1", 50, "a film"), holds.add(":2", 30, "")
    assert seen(rig, 1) == (30, "held at 30 %")
    holds.drop(":2")
    assert seen(rig, 1) == (50, "held at 50 %: a film")
    rig.set(3)
    assert (rig.level, rig.status.limited_by) == (3, "")  # a ceiling never raises the light
    with pytest.raises(NotOwner):
        holds.release(":2", first)
    holds.release(":1", first)
    with pytest.raises(InvalidRequest):
        holds.release(":1", first)
    rig.set(255)
    holds.add(":1", 0, "")
    rig.run(1)
    assert rig.level == rig.status.scale.min_level
    holds.add(":1", None, "")
    rig.chip.set_temperature(110)
    assert seen(rig, 3)[0] is None and "thermal limit 0" in rig.status.limited_by


def test_keeping_awake_wakes_and_the_idle_time_begins_at_its_end():
    rig = lit(IDLE)
    rig.run(200)
    holds = rig.feature("holds")
    for _ in range(MOST_OF_AN_OWNER):
        holds.add(":1", None, "")
    with pytest.raises(TooManyHolds):
        holds.add(":1", 10, "")
    assert seen(rig, 1000)[0] == 100
    holds.drop(":1")
    assert (seen(rig, 59)[0], seen(rig, 3)[0]) == (100, 30)


@pytest.mark.parametrize(
    ("hour", "expected"),
    [
        (6.99, (None, "off by the schedule until 07:00")),
        (7, (100, "")),
        (22, (30, "the schedule allows 30 % until 01:00")),
        (0.5, (30, "the schedule allows 30 % until 01:00")),
    ],
)
def test_the_schedule_follows_any_jump_of_the_clock(hour, expected):
    rig = lit(SCHEDULE)
    for time_s in (3 * 3600, hour * 3600):
        rig.clock = lambda time_s=time_s: time_s
        rig.run(8)
    assert seen(rig, 0) == expected


def test_a_resume_by_day_never_shows_the_night_s_level():
    rig = lit(SCHEDULE)
    rig.clock = lambda: 23 * 3600
    rig.run(8)
    rig.light.set_asleep(True)
    rig.run(0.1)
    rig.clock, trace = lambda: 9 * 3600, rig.trace()
    rig.light.set_asleep(False)
    rig.run(0.1)
    assert trace == [0, 1]


def test_a_clock_that_is_not_set_darkens_nothing():
    rig = Rig("lp8556", SCHEDULE, start=False)
    rig.clock = lambda: "it is 1970"
    rig.start()
    assert rig.level and "waits for the clock: it is 1970" in rig.status.state[1]


def test_it_is_dark_with_its_display_but_leaves_touches_to_whoever_wakes_that():
    rig = lit(DISPLAY)
    rig.display_on = False
    assert (seen(rig, 0.35), rig.status.decision.hides_touches) == (
        (None, "the display is off"),
        False,
    )
    trace = rig.trace()
    rig.restart()
    assert trace == [0]
    rig.display_on = True
    assert seen(rig, 0.6) == (100, "")


@pytest.mark.parametrize("darken", ["idle", "off", "zero", "schedule"])
def test_touches_are_hidden_only_in_the_daemon_s_own_darkness(darken):
    rig = lit(IDLE + SCHEDULE)
    assert not rig.status.decision.hides_touches
    rig.clock = lambda: 3600 * (3 if darken == "schedule" else 12)
    rig.light.request_power(darken != "off")
    rig.set(0 if darken == "zero" else 9)
    rig.run(130 if darken == "idle" else 6)
    assert not rig.level
    assert rig.status.decision.hides_touches == (darken in ("idle", "schedule"))
