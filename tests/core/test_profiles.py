"""Profiles: which is in force, the level of each, and what a boot shows."""

import shutil

import pytest

from backlightd.keys import ConfigError
from tests.support.harness import ROOT
from tests.support.virtual import Rig, configure

WIRE = '[device.panel.profile.night]\npercent = 10\nmax_percent = 30\nwhen = { file = "/lamp" }\n'
CLOCK = """[device.panel.schedule]
points = [["07:00", 100], ["22:00", "night"], ["01:00", "off"]]
wake_s = 30
[device.panel.profile.night]
percent = 10
"""


def panel(text, chip="lp8556"):
    rig = Rig(chip, text, start=False)
    night(rig, False, wait_s=0)
    rig.start()
    return rig


def night(rig, on, wait_s=7):
    rig.signal_files["/lamp"], rig.clock = on, lambda: (23 if on else 12) * 3600
    rig.run(wait_s)


def choose(rig, percent):
    rig.set(rig.status.scale.level(percent))
    rig.run(2)


def name(rig):
    return rig.status.fact("profile", "name", None)


@pytest.mark.parametrize("text", [WIRE, CLOCK])
def test_each_remembers_its_own_level_also_through_a_boot(text):
    rig, seen = panel(text), []
    choose(rig, 90)
    for on, percent in ((True, 30), (False, 80), (True, None), (False, None)):
        night(rig, on)
        seen.append((name(rig), rig.percent))
        if percent:
            choose(rig, percent)
        rig.boot()
    assert seen == [("night", 10), ("default", 90), ("night", 30), ("default", 80)]


def test_max_percent_is_a_ceiling():
    rig = panel(WIRE)
    night(rig, True)
    choose(rig, 100)
    assert (rig.percent, rig.status.limit_code) == (30, "profile")


@pytest.mark.parametrize("text", [WIRE, CLOCK])
@pytest.mark.parametrize("ended_at_night", [False, True])
@pytest.mark.parametrize("how", ["boot", "lit boot", "restart", "resume"])
def test_the_night_never_shows_the_days_level(text, ended_at_night, how):
    rig = panel(text)
    choose(rig, 100)
    night(rig, ended_at_night)
    if "boot" in how:
        night(rig, True, wait_s=0)
        trace = rig.boot(*[(0x00, 9), (0x01, 0x05)] * (how == "lit boot"), wait_s=5)
    else:
        rig.light.set_asleep(True)
        rig.run(1)
        if how == "restart":
            rig.crash()
        night(rig, True, wait_s=0)
        trace = rig.trace()
        rig.start() if how == "restart" else rig.light.set_asleep(False)
        rig.run(5)
    assert rig.percent == 10 and max(trace) <= 9 / 255


def test_a_boot_by_day_forgets_the_nights_level_though_none_was_chosen_by_day():
    rig = panel(WIRE)
    night(rig, True)
    choose(rig, 20)
    night(rig, False)
    rig.boot()
    assert rig.percent == 60


def test_a_touch_in_the_scheduled_off_shows_the_nights_level():
    rig = panel(CLOCK)
    rig.clock = lambda: 3 * 3600
    rig.run(7)
    trace = rig.trace(lambda: rig.percent)
    rig.light.report_activity()
    rig.run(3)
    assert (max(trace), rig.percent) == (10, 10)


def test_a_flash_of_the_headlights_changes_nothing():
    rig = panel(WIRE)
    trace = rig.trace()
    for on in (True, False) * 5:
        night(rig, on, wait_s=0.7)
    assert len(trace) == 1


def test_a_choice_by_hand_lasts_until_the_automatic_choice_changes():
    rig = panel(CLOCK + "[device.panel.profile.film]\npercent = 40")
    rig.feature("profile").set_by_hand("film")
    rig.clock_is_restored = True  # a clock that is not believed yet changes no choice
    rig.boot()
    rig.clock_has_proof = True
    rig.run(7)
    assert (name(rig), rig.percent) == ("film", 40)
    night(rig, True)
    night(rig, False)
    assert name(rig) == "default"


def test_a_lost_signal_is_reported_and_changes_nothing():
    rig = panel(WIRE.replace('" }', '", inverted = true }'))
    night(rig, True)
    trace = rig.trace()
    rig.signal_files.clear()
    rig.run(9)
    assert len(trace) == 1 and [p.code for p in rig.status.problems] == ["profile-signal"]


def test_a_panel_that_was_set_to_0_stays_dark_and_wakes_at_the_profiles_level():
    rig = panel(WIRE + "[device.panel.idle]\nwake_when_off = true")
    choose(rig, 100)
    rig.set(0)
    night(rig, True)
    assert rig.level == 0
    rig.light.features.touched()
    rig.run(2)
    assert rig.percent == 10
    night(rig, False)
    assert rig.percent == 100


def test_with_a_sensor_it_gives_only_its_ceiling_and_idle_times():
    rig = panel(f"{WIRE}idle = {{ off_after_s = 20 }}\n[device.panel.ambient]")
    rig.chip.lux = 30_000
    rig.run(60)
    assert rig.percent > 90
    rig.light.report_activity()
    night(rig, True)
    assert rig.percent == 30 and rig.status.requested > 200
    rig.run(20)
    trace = rig.trace()
    rig.restart()
    assert trace == [0]


def test_reloads_keep_the_levels_and_removal_gives_the_defaults_back():
    rig = panel("")
    choose(rig, 90)
    night(rig, True, wait_s=0)
    seen = []
    for text in (WIRE, WIRE.replace("= 10", "= 30"), ""):
        rig.reload(text, wait_s=3)
        seen.append(rig.percent)
    assert seen == [10, 30, 90] and rig.workers["signal"].stopped


def test_a_kernel_backlights_range_comes_late():
    rig = Rig("kernel", f'backlight = "curved"\n{WIRE}', start=False)
    night(rig, True, wait_s=0)
    rig.start(wait_s=3)
    assert round(rig.status.scale.percent(rig.status.actual)) == 10


@pytest.mark.parametrize("state", ["e315a21/state", "d13cc4b/state/with-notes/state"])
def test_the_level_of_an_older_format_becomes_the_defaults(state):
    levels = []
    for text in ("", WIRE):
        rig = Rig("lp8556", text, start=False)
        rig.places.state_dir.mkdir()
        old = ROOT / "tests/promises/frozen" / state / "lit+simulated.json"
        shutil.copy(old, rig.places.state_dir / "panel+simulated.json")
        night(rig, True, wait_s=0)
        rig.start(wait_s=3)
        rig.boot()
        night(rig, False)
        levels.append(rig.level)
    assert levels[0] == levels[1] != rig.status.scale.level(60)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("night]\npercent = 50\nmax_percent = 30", "at most max_percent, 30"),
        ("off]", "cannot be a profile's name"),
        ('default]\nwhen = { file = "/a" }', "has no use"),
        ("night]\nidle = { dim_after_s = 9, off_after_s = 5 }", "night.idle.off_after_s"),
        ("night]\nidle = { inputs = [] }", "unknown key"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(ConfigError) as error:
        configure("lp8556", f"[device.panel.profile.{text}")
    assert words in str(error.value)


def test_new_points_at_night_change_neither_the_light_nor_a_choice_by_hand():
    rig = panel(text := CLOCK + "[device.panel.profile.film]\npercent = 30")
    night(rig, True)
    rig.feature("profile").set_by_hand("film")
    rig.run(2)
    trace = rig.trace()
    rig.reload(text.replace("07:00", "08:00"), wait_s=3)
    assert (name(rig), len(trace)) == ("film", 1)
