"""The kernel's habits, one at a time, in virtual time."""

import errno
from importlib import import_module

import pytest

from backlightd.backends.kernel.curve import response_of
from backlightd.config import reader
from backlightd.core.contest import FREE_ROUNDS
from backlightd.core.errors import NotSupported
from backlightd.ctl.main import build_parser
from backlightd.ctl.output import UsageError
from backlightd.daemon.sysfs_choice import SysfsChoice
from backlightd.keys import ConfigError
from backlightd.policy.lightness import Scale
from backlightd.ports import KernelLight
from backlightd.sim.kernel_backlight import BOARDS
from tests.support.kernel_machine import KernelRig
from tests.support.virtual import THERMAL


def codes(rig):
    return [problem.code for problem in rig.status.problems]


@pytest.mark.parametrize("board", ["coarse", "curved", "even", "percent", "led"])
def test_a_percent_looks_alike_on_every_board(board):
    rig = KernelRig(board)
    rig.set(rig.status.scale.level(76))
    assert rig.chip.light() == pytest.approx(0.5, abs=0.05 if board == "percent" else 0.01)
    rig.set(rig.status.scale.level(0))
    assert rig.chip.light() > 0


@pytest.mark.parametrize(
    ("light", "scale", "level", "share"),
    [
        (KernelLight("", 4, table=(255, 204, 153, 51, 0)), "", 1, 0.2),
        (KernelLight("", 8, scale="non-linear", table=(0, 20, 100), steps=4), "", 6, 0.6),
        (KernelLight("", 2, table=(50, 60, 100)), "", 0, 0),
        (KernelLight("", 3, table=(0, 60, 50, 100)), "", 2, 0.6),
        (KernelLight("", 200, table=(0, 1, 100)), "", 100, 0.5),
        (KernelLight("", 2, table=(0, 10, 100)), "linear", 1, 0.5),
        (KernelLight("", 200, scale="linear"), "perceptual", 100, 0.184),
        (KernelLight("", 200, scale="non-linear"), "", 100, 0.184),
        (KernelLight("", 30, scale="linear"), "", 15, 0.5),
        (KernelLight("", 98), "", 49, 0.184),
        (KernelLight("", 100), "", 50, 0.5),
    ],
)
def test_the_curve(light, scale, level, share):
    assert response_of(light, scale)[0].light(level) == pytest.approx(share, abs=0.001)


@pytest.mark.parametrize(
    ("light", "floor"),
    [(KernelLight("", 3, table=(0, 0, 9, 10)), 2), (KernelLight("", 8, table=(0, 2), steps=8), 4)],
)
def test_a_level_at_duty_0_is_below_the_floor(light, floor):
    assert Scale.of(1, light.highest, None, response_of(light, "")[0]).level(0) == floor


def test_a_reload_takes_another_scale_and_keeps_the_level():
    rig = KernelRig("even")
    rig.set(128)
    rig.reload('backlight = "even"\nscale = "perceptual"')
    assert (rig.status.actual, round(rig.status.scale.light(128), 2)) == (128, 0.19)


def test_a_light_that_starts_off_is_lit_and_says_that_it_only_switches():
    rig = KernelRig("switched")
    assert rig.chip.light() == 1
    assert "only switch" in rig.status.problems[0].words
    assert rig.status.faults == ()
    with pytest.raises(NotSupported, match="no registers"):
        rig.light.read_chip(print)


@pytest.mark.parametrize("announced", [True, False])
def test_a_write_in_mid_fade_ends_the_fade(announced):
    rig = KernelRig("even")
    rig.light.request_level(10, 2, cause="dbus")
    rig.run(1)
    rig.writes.clear()
    if not announced:  # the next frame comes first
        rig.chip.on_event = None
    rig.chip.store("brightness", 250)
    rig.run(3)
    assert (rig.written(), rig.status.requested, rig.status.actual) == ([], 250, 250)
    assert rig.status.requests.latest.cause == "sysfs"


@pytest.mark.parametrize("board", ["even", "led"])
def test_our_own_frames_are_no_requests(board):
    rig = KernelRig(board)
    rig.light.request_level(10, 2, cause="dbus")
    rig.run(4)
    assert rig.status.requests.latest[::2] == (10, "dbus")
    assert rig.chip.light() == 10 / 255


def test_a_slow_led_is_not_taken_for_a_changed_one(caplog):
    rig = KernelRig("led")
    rig.run(3)
    rig.writes.clear()
    rig.set(10)
    rig.run(3)
    assert (rig.written(), caplog.text) == ([10], "")


def test_a_device_that_returns_with_another_curve_keeps_its_light():
    rig = KernelRig("coarse")
    rig.set(4)
    rig.chip.board = BOARDS["even"]
    rig.chip.reset()
    rig.run(3)
    assert rig.chip.light() == 32 / 255


def test_a_write_wakes_a_dimmed_panel_without_a_dip():
    rig = KernelRig("even", "[device.panel.idle]\ndim_after_s = 5\ninputs = []")
    rig.run(9)
    assert rig.status.limit_code == "idle"
    rig.writes.clear()
    rig.chip.store("brightness", 250)
    rig.run(2)
    assert (rig.written(), rig.status.actual) == ([], 250)


def test_a_fight_against_the_heat_is_bounded_reported_and_won():
    rig = KernelRig("even", THERMAL)
    rig.chip.set_temperature(95)
    rig.run(10)
    assert FREE_ROUNDS < rig.fight(10) <= FREE_ROUNDS + 5
    assert codes(rig) == ["contested"]
    assert "best effort" in rig.status.state[1]
    rig.run(2)
    assert (rig.chip.light(), rig.status.requested) == (0.2, 255)
    rig.run(11)
    assert codes(rig) == []


def test_darkness_does_not_wait_for_a_pause_in_the_fight():
    rig = KernelRig("even", THERMAL)
    rig.chip.set_temperature(95)
    rig.run(10)
    rig.fight(1)
    rig.light.set_asleep(True)
    rig.run(0.01)
    assert rig.chip.light() == 0


def test_a_panel_that_drm_has_disabled_takes_its_level_in_the_dark():
    rig = KernelRig("even")
    rig.chip.set_panel(False)
    rig.set(40)
    rig.run(1)
    assert (rig.status.actual, rig.status.limit_code, rig.written("bl_power")) == (0, "display", [])
    rig.chip.set_panel(True)
    assert rig.chip.light() == 40 / 255


def test_bl_power_is_set_again_after_drm_has_enabled_a_dark_panel():
    rig = KernelRig("even")
    rig.chip.set_panel(False)
    rig.light.request_power(False)
    rig.run(2)
    rig.chip.set_panel(True)
    rig.run(2)
    assert (rig.chip.files, rig.status.powered) == ({"brightness": 0, "bl_power": 4}, False)


def test_a_probe_that_switches_it_off_after_our_first_write_leaves_no_darkness():
    rig = KernelRig("even")
    rig.chip.reset()
    rig.run(0.1)
    rig.chip.files["bl_power"] = 4
    rig.run(2)
    assert (rig.chip.files["bl_power"], rig.status.limit_code) == (0, "")


def test_a_failed_write_that_reads_back_is_made_again():
    rig = KernelRig("even")
    rig.chip.set_bus_error(errno.EIO)
    rig.light.request_level(40, cause="dbus")
    rig.run(3)
    assert codes(rig) == ["offline"]
    rig.chip.set_bus_error(0)
    rig.run(3)
    assert (rig.chip.light(), rig.status.requests.latest.cause) == (40 / 255, "dbus")


def test_a_slow_driver_drops_frames_and_arrives_on_time():
    rig = KernelRig("even")
    rig.chip.write_s = 0.2
    rig.writes.clear()
    rig.light.request_level(10, 1)
    rig.run(1.5)
    assert len(rig.written()) <= 7
    assert rig.status.actual == 10


def test_another_programs_0_is_left_as_it_is():
    rig = KernelRig("even")
    rig.writes.clear()
    rig.chip.store("brightness", 0)
    rig.run(3)
    assert (rig.writes, rig.status.requested) == ([], 0)


def test_it_gets_no_second_folder(tmp_path):
    rig = KernelRig("even")
    choice = SysfsChoice(tmp_path, False, rig.devices, print, rig.devices.has_folder)
    choice.register()
    with pytest.raises(StopIteration):  # a mount would need the event loop
        choice.mount().send(None)
    assert rig.status.sysfs[0] == "kernel"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('backlight = "a"\nchip = "lp8556"', "chip: cannot go with `backlight`"),
        ('backlight = "leds/a"', "backlight: cannot be"),
        ('backlight = "a"\nscale = "log"', "Allowed: linear, perceptual"),
        ('backlight = "a"\n[device.b]\nbacklight = "/sys/class/backlight/a/"', "already used"),
    ],
)
def test_wrong_keys(text, message):
    with pytest.raises(ConfigError, match=message):
        reader.loads(f"[device.a]\n{text}")


@pytest.mark.parametrize("command", [["selftest"], ["eeprom", "read"], ["registers", "--from=-"]])
def test_commands_say_that_there_are_no_registers(tmp_path, command):
    (tmp_path / "a.toml").write_text('[device.a]\nbacklight = "a"\nsimulate = true')
    arguments = build_parser().parse_args([*command, f"--config={tmp_path}/a.toml"])
    run = getattr(import_module(f"backlightd.ctl.bringup.{command[0]}"), command[0])
    arguments.device = None
    with pytest.raises(UsageError, match="kernel backlight, which has no registers"):
        run(arguments)


@pytest.mark.parametrize("after_s", [0.2, 1.1, 1.5, 1.9])
def test_a_restorer_is_not_taken_for_a_user_while_our_writes_fail(after_s):
    rig = KernelRig("even")
    rig.set(126)
    rig.chip.set_bus_error(errno.EIO)
    rig.set(125)
    rig.run(5.5)
    rig.chip.set_supply(False)
    rig.chip.set_supply(True)
    rig.run(after_s)
    with pytest.raises(OSError):
        rig.chip.store("brightness", 1)
    rig.run(5)
    rig.chip.set_bus_error(0)
    rig.run(3)
    assert rig.level == 125
