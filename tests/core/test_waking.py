"""What wakes a panel: a touch at night, `Wake`, and presence."""

import pytest

from backlightd.core.handle import switch_on
from backlightd.keys import ConfigError
from tests.support.virtual import THERMAL, Rig, configure

NIGHT = '[device.panel.schedule]\npoints = [["07:00", 100], ["22:00", 30], ["01:00", "off"]]\n'
IDLE = "[device.panel.idle]\ndim_after_s = 10\noff_after_s = 20\n"
PRESENCE = IDLE + 'inputs = []\npresence = { file = "/presence" }\n'


def panel(text, hour=12):
    rig = Rig("lp8556", text, start=False)
    rig.clock = lambda: hour * 3600
    rig.signal_files["/presence"] = False
    rig.touchscreen.plug()
    rig.start()
    return rig


def wake(rig, duration_s):
    rig.feature("wake").wake(duration_s)
    switch_on(rig.light, "wake")


def after(rig, *waits_s):
    """The level nearest to 20 % is 21 %."""
    return [rig.run(wait_s) or (rig.percent if rig.level else "off") for wait_s in waits_s]


@pytest.mark.parametrize("idle", ["", "[device.panel.idle]\noff_after_s = 99\n"])
def test_a_hidden_touch_ends_the_night_for_a_while_under_the_evenings_ceiling(idle):
    rig = panel(f"{NIGHT}wake_s = 30\n{idle}", hour=3)
    trace = rig.trace(lambda: rig.percent)
    assert not rig.touchscreen.tap()
    assert after(rig, 0.5, 20) == [30, 30] and max(trace) == 30
    assert rig.touchscreen.tap()
    rig.restart()
    assert after(rig, 25, 7) == [30, "off"]


def test_without_wake_s_only_wake_ends_the_night():
    rig = panel(NIGHT + IDLE, hour=3)
    rig.touchscreen.tap()
    assert after(rig, 1) == ["off"]
    wake(rig, 100)
    wake(rig, 5)
    assert after(rig, 0.5, 50) == [60, 60]
    rig.crash()
    rig.start()
    rig.reload(NIGHT.replace("07", "08") + IDLE)
    assert after(rig, 45, 6) == [60, "off"]
    wake(rig, 0)
    assert after(rig, 5, 10, 10) == [60, 21, "off"]


def test_a_wake_switches_on_and_lifts_no_heat_and_ends_with_a_sleep():
    rig = panel(NIGHT + THERMAL, hour=3)
    rig.set(200)
    rig.set(0)
    rig.light.request_power(False)
    wake(rig, 1000)
    rig.run(1)
    assert rig.level == 200
    rig.chip.set_temperature(101)
    assert after(rig, 5) == ["off"] and rig.status.limit_code == "heat"
    rig.light.set_asleep(True)
    rig.light.set_asleep(False)
    assert not rig.status.woken


@pytest.mark.parametrize("darken", [lambda l: l.request_power(False), lambda l: l.request_level(0)])  # noqa: E741
@pytest.mark.parametrize("key", ["wake_when_off = true", "off_after_s = 99"])
def test_wake_when_off_takes_a_new_touch(darken, key):
    rig = panel(f"[device.panel.idle]\n{key}")
    rig.set(100)
    rig.touchscreen.press()  # on an application's own "screen off" button
    rig.run(0.1)
    darken(rig.light)
    rig.run(1)
    rig.touchscreen.lift()
    assert after(rig, 1) == ["off"]
    assert rig.touchscreen.tap()  # the darkness is not the daemon's own
    rig.run(1)
    assert rig.level == (100 if "wake" in key else 0)


@pytest.mark.parametrize(("when", "reaches"), [("dark", True), ("dimmed", False)])
def test_hide_touch(when, reaches):
    rig = panel(f'{IDLE}hide_touch = "{when}"\n{NIGHT}')
    assert after(rig, 12) == [21]
    assert rig.touchscreen.tap() == reaches
    assert after(rig, 1) == [60] and rig.touchscreen.tap()


def test_dim_by_percent_follows_what_the_others_allow():
    rig = panel(f"[device.panel.idle]\ndim_after_s = 10\ndim_by_percent = 50\n{NIGHT}")
    rig.set(255)
    assert after(rig, 12) == [50]
    rig.clock = lambda: 23 * 3600
    assert after(rig, 9) == [15] and rig.status.requested == 255


def test_presence_wakes_and_keeps_awake_and_a_blip_does_not():
    rig = panel(PRESENCE)
    assert after(rig, 21) == ["off"]
    reads = iter([True])
    rig.signal_files = type("Blip", (dict,), {"__getitem__": lambda *_: next(reads, False)})(
        rig.signal_files
    )
    assert after(rig, 1, 1) == ["off", "off"]
    rig.signal_files = {"/presence": True}
    assert after(rig, 1, 100) == [60, 60]
    rig.signal_files["/presence"] = False
    assert after(rig, 9, 4, 9) == [60, 21, "off"]


def test_presence_ends_no_scheduled_off():
    rig = panel(f"{PRESENCE}{NIGHT}wake_s = 30", hour=3)
    trace = rig.trace()
    for present in (True, False):
        rig.signal_files["/presence"] = present
        rig.run(3)
    assert trace == [0]


@pytest.mark.parametrize(
    "lose", [lambda r: r.signal_files.clear(), lambda r: r.workers["signal"].hang(True)]
)
def test_a_lost_signal_is_reported_and_darkens_nothing(lose):
    rig = panel(PRESENCE)
    lose(rig)
    assert after(rig, 60) == [60] and [p.code for p in rig.status.problems] == ["presence"]
    rig.signal_files["/presence"] = False
    rig.workers["signal"].hang(False)
    assert after(rig, 22) == ["off"] and not rig.status.problems


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (IDLE + "dim_percent = 5\ndim_by_percent = 5", "cannot go with dim_percent"),
        (IDLE + 'hide_touch = "dimmed"\ninputs = []', 'needs "touch"'),
        (IDLE + "presence = {}", "needs either gpio or file"),
        (IDLE + 'presence = { file = "here" }', "a path that begins with /"),
        ('[device.panel.idle]\npresence = { file = "/a" }', "dim_after_s: is missing"),
        (
            f"enable_gpio = {{ chip = 0, line = 4 }}\n{IDLE}presence.gpio = {{ chip = 0, line = 4 }}",
            "presence: line 4 of /dev/gpiochip0 is already used by device.panel.enable_gpio",
        ),
    ],
)
def test_refusals(text, words):
    with pytest.raises(ConfigError) as error:
        configure("lp8556", text)
    assert words in str(error.value)
