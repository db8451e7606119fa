"""What went wrong for users of other backlight drivers and tools. Each must not happen here."""

import pytest

from backlightd.core.store.saved import Saved
from backlightd.linux import i2c
from backlightd.policy.lightness import Scale
from tests.support.rigs import CURRENT, every_chip, lit_rig
from tests.support.virtual import Rig


@every_chip
def test_full_or_dark_after_suspend(chip):
    rig = Rig(chip)
    rig.set(40)
    rig.light.set_asleep(True)
    rig.run(0.1)
    rig.chip.reset()
    trace = rig.trace(lambda: rig.level)
    rig.light.set_asleep(False)
    rig.run(0.1)
    assert trace == [0, 40]


@every_chip
def test_dark_login_screen_because_the_chip_was_off_at_boot(chip):
    rig = Rig(chip, start=False)
    rig.chip.set_supply(False)
    rig.start()
    rig.run(100)
    rig.chip.set_supply(True)
    rig.run(1.1)
    assert rig.level == rig.status.requested > 0


@every_chip
def test_black_after_blanking_until_the_level_changes(chip):
    rig = Rig(chip)
    rig.light.request_power(False)
    rig.run(0.1)
    rig.chip.reset()
    rig.light.request_power(True)
    rig.run(0.1)
    assert rig.level == rig.status.requested


@every_chip
def test_configuration_lost_with_the_panels_power(chip):
    rig = Rig(chip, CURRENT)
    for on in (False, True) * 3:
        rig.chip.set_supply(on)
        rig.run(2)
    assert rig.chip.current_ma() == pytest.approx(10)


@every_chip
def test_probe_wipes_the_boot_loaders_state(chip):
    rig, trace = lit_rig(chip)
    assert (rig.writes, len(trace)) == ([], 1)


@pytest.mark.parametrize(
    ("chip", "mode"), [("lp8555", (0x10, 0x66)), ("lp8556", (0x01, 0x83)), ("lp8557", (0x10, 0x86))]
)
def test_far_too_dim_because_the_chip_was_left_multiplying_by_its_pwm_pin(chip, mode):
    rig = Rig(chip, start=False)
    rig.chip.pwm.set_duty(0.1)
    rig.chip.poke(*mode)
    rig.start()
    assert rig.level == rig.status.requested


@pytest.mark.parametrize(
    ("chip", "text"),
    [("lp8556", ""), ("tps61163a", ""), ("tps61163a", "enable_gpio = { chip = 0, line = 1 }")],
)
def test_stuck_at_maximum_after_dragging_a_slider(chip, text):
    rig = Rig(chip, text)
    for level in [*range(256), *range(255, 29, -1)]:
        rig.light.request_level(level)
        rig.run(0.0001)
    rig.run(0.1)
    assert rig.level == 30


def test_ebusy_with_no_word_of_who_has_the_address(tmp_path, monkeypatch):
    monkeypatch.setattr(i2c, "SYS_DEVICES", tmp_path)
    (tmp_path / "lp855x").mkdir()
    (tmp_path / "3-002c").mkdir()
    (tmp_path / "3-002c/driver").symlink_to(tmp_path / "lp855x")
    assert "echo 3-002c > /sys/bus/i2c/drivers/lp855x/unbind" in i2c._holder("/dev/i2c-3", 0x2C)


def test_level_0_saved_and_the_next_boot_dark():
    saved = Saved(0, 255, False, visible_level=77).at_boot(restore=True)
    assert Rig("lp8556", "min_brightness = 9", saved=saved).level == 77


def test_small_steps_round_to_nothing_or_go_the_wrong_way():
    scale = Scale(5, 255)
    assert [scale.step(level, step) for level, step in [(5, 0.01), (6, -0.01), (2, -10)]] == [
        6,
        5,
        2,
    ]


def test_works_only_with_sudo_and_fails_silently(start, real_root):
    daemon = start("--simulate", "lp8556")
    result = daemon.attempt("SetPercent", "d", 5, user=65534, group=65534, extra_groups=[])
    assert (result.returncode, "Access denied" in result.stderr) == (1, True)
