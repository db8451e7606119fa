"""Touches in the dark, in virtual time: who gets them, and which are a person's."""

import pytest

from backlightd.linux.evdev import directions
from backlightd.policy.touch import InputWatch
from tests.support.fake_input import KEY_LEFTMETA, KEY_POWER
from tests.support.virtual import Rig
from tests.support.virtual_input import VirtualInput

IDLE = "[device.panel.idle]\ndim_after_s = 20\noff_after_s = 30\n"
DIM_PERCENT = 21  # the level nearest to 20
SCHEDULE = '[device.panel.schedule]\npoints = [["07:00", 100], ["01:00", "off"]]\n'


def panel(text=IDLE, model="touchscreen", wait_s=0):
    rig = Rig("lp8556", "initial_percent = 100\npoll_ms = 60000\n" + text, start=False)
    rig.touchscreen.plug(model)
    rig.start()
    rig.run(wait_s)
    return rig, rig.touchscreen


def problems(rig):
    return [problem.code for problem in rig.status.problems]


def set_hour(rig, hour):
    rig.clock = lambda: hour * 3600
    rig.run(8)


@pytest.mark.parametrize("idle_first", [False, True])
@pytest.mark.parametrize("how", ["bl_power", "level 0", "display"])
def test_whoever_else_darkened_it_gets_the_touch(how, idle_first):
    rig, screen = panel(IDLE + '[device.panel.display]\nconnector = "DSI-1"\n')
    rig.run(40 * idle_first)
    if how == "bl_power":
        rig.light.request_power(False)
    elif how == "level 0":
        rig.light.request_level(0)
    else:
        rig.display_on = False
        rig.run(2)
    assert screen.tap()
    rig.run(40)
    assert screen.tap() and not rig.level


@pytest.mark.parametrize("model", ["touchscreen", "slots only", "absolute mouse", "goodix"])
def test_the_waking_tap_is_hidden_and_the_next_is_not(model):
    rig, screen = panel(model=model, wait_s=31)
    assert not rig.level and not screen.tap()
    rig.run(0.5)
    assert rig.percent == 100 and screen.tap()


@pytest.mark.parametrize("model", ["touchscreen", "slots only"])
def test_whoever_saw_a_finger_land_sees_it_lift(model):
    rig, screen = panel(IDLE + SCHEDULE, model)
    screen.press()
    set_hour(rig, 3)
    assert (rig.level, screen.grabs) == (0, 0)
    screen.lift()
    rig.run(0.1)
    assert screen.is_grabbed() and screen.seen_by_others == ["down", "up"]
    set_hour(rig, 8)
    assert not screen.is_grabbed()


def test_under_another_s_grab_it_sees_taps_only_dims_and_says_so():
    rig, screen = panel(wait_s=1)
    screen.grab_by_application(True)
    trace = rig.trace()
    for _ in range(8):
        rig.run(15)
        assert screen.tap()
    assert trace == [1] and problems(rig) == ["input-grabbed"]
    rig.run(100)
    assert rig.percent == DIM_PERCENT and screen.tap()
    rig.run(0.5)
    assert rig.percent == 100 and 0 not in trace
    screen.grab_by_application(False)
    rig.run(31)
    assert (rig.level, problems(rig), screen.is_grabbed()) == (0, [], True)


@pytest.mark.parametrize(("model", "kind"), [("touchscreen", "touch"), ("keyboard", "keys")])
def test_a_grab_that_nobody_has_used_is_found_before_the_light_goes(model, kind):
    rig, device = panel(IDLE + f'inputs = ["{kind}"]', model, wait_s=29)
    device.grab_by_application(True)
    trace = rig.trace()
    rig.run(60)
    assert 0 not in trace and problems(rig) == ["input-grabbed"]


def test_a_device_that_is_grabbed_to_be_remapped_is_no_problem():
    rig, screen = panel()
    screen.grab_by_application(True)
    VirtualInput(rig.nodes, number=1).plug()
    rig.run(40)
    assert (rig.level, problems(rig)) == (0, [])


def test_a_schedule_s_off_hides_taps_without_idleness():
    rig, screen = panel(SCHEDULE)
    assert screen.tap()
    set_hour(rig, 3)
    assert not (rig.level or screen.tap())
    set_hour(rig, 8)
    assert screen.tap()
    rig.reload("")
    assert not screen.is_open()


def test_a_schedule_asks_for_no_opt_in():
    rig = Rig("lp8556", SCHEDULE)
    rig.touchscreen.denied = True
    rig.touchscreen.plug()
    set_hour(rig, 3)
    assert (rig.level, problems(rig), rig.touchscreen.tap()) == (0, [], True)


def test_idleness_still_hides_taps_when_the_schedule_is_taken_away():
    rig, screen = panel(IDLE + SCHEDULE)
    rig.reload(IDLE, wait_s=29.8)
    assert not rig.level and screen.is_grabbed()


def test_the_power_key_on_a_touchscreen_s_node_is_never_hidden():
    rig, screen = panel(model="with power key", wait_s=31)
    assert not rig.level
    screen.type(KEY_POWER)
    rig.run(0.1)
    assert rig.level and screen.seen_by_others == [KEY_POWER]


def test_a_key_that_its_driver_always_declares_is_believed_from_its_first_press():
    rig, screen = panel(model="goodix", wait_s=31)
    for _ in range(3):
        assert not rig.level
        screen.type(KEY_LEFTMETA)
        rig.run(0.1)
        assert rig.level
        rig.run(31)
    assert screen.seen_by_others == [KEY_LEFTMETA] * 2


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize("fingers", [1, 2, 3, 5])
def test_no_finger_is_left_down_by_a_hidden_change_of_slot(fingers, backwards):
    rig, screen = panel()

    def gesture(count):
        for slot in range(count):
            screen.press(slot=slot)
        rig.run(0.1)
        for slot in sorted(range(count), reverse=backwards):
            screen.lift(slot)

    gesture(fingers)
    rig.run(40)
    lit = bool(rig.level)
    assert lit == (fingers > 2 and not backwards)
    assert screen.tap() == lit
    rig.run(1)
    gesture(2)
    assert screen.held_for_others == set()
    rig.run(40)
    assert not rig.level


def test_a_touch_controller_that_loses_power_with_the_panel_stops_the_blinking():
    rig, screen = panel()
    trace = rig.trace()
    for second in range(600):
        screen.plug() if rig.level else screen.unplug()
        if second == 300:
            assert screen.tap()
        rig.run(1)
    assert (trace.count(0), rig.percent, problems(rig)) == (2, DIM_PERCENT, ["input-unpowered"])


def test_a_device_that_vanishes_now_and_then_is_no_problem():
    rig, screen = panel(wait_s=31)
    for _ in range(3):
        screen.unplug()
        rig.run(1)
        assert rig.level
        screen.plug()
        rig.run(100)
        assert (rig.level, problems(rig)) == (0, [])


@pytest.mark.parametrize("model", ["touchscreen", "resistive", "absolute mouse"])
def test_ghosts_neither_keep_it_lit_nor_wake_it_and_a_tap_does(model):
    rig, screen = panel(model=model)
    trace = rig.trace()
    for _ in range(20):
        rig.run(12.9)
        screen.ghost()
    assert trace == sorted(trace, reverse=True) and (rig.level, problems(rig)) == (0, [])
    assert not screen.tap(0.03)
    rig.run(0.1)
    assert rig.percent == 100


def test_a_screen_that_is_tapped_every_20_minutes_for_a_week_is_always_believed():
    watch = InputWatch(1500, 0, down=False)
    for now_s in range(0, 7 * 86_400, 1200):
        assert watch.events(now_s, down=True, pressed=True)
        assert watch.events(now_s + 0.1, down=False, pressed=False)


def test_a_screen_that_is_tapped_without_a_rest_is_always_believed():
    rig, screen = panel()
    trace = rig.trace()
    for _ in range(210):
        rig.run(9)
        screen.tap()
    assert (trace, problems(rig)) == ([1], [])


def test_a_lift_is_not_lost_with_dropped_events():
    rig, screen = panel()
    screen.press()
    rig.run(1)
    screen.lift()
    for _ in range(40):
        screen.send([(3, 1, 5)])
    rig.run(31)
    assert not rig.level and screen.is_grabbed()


@pytest.mark.parametrize(
    ("machines", "grab"),
    [
        ("x86_64 armv7l aarch64 riscv64", 0x40044590),
        ("mips mips64 ppc ppc64le sparc64", 0x80044590),
    ],
)
def test_ioctl_numbers_follow_the_processor(machines, grab):
    for machine in machines.split():
        read, write = directions(machine)
        assert (write | 0x44590, read | write) == (grab, 0xC000_0000)
