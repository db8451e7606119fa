"""EasyScale with the PWM pin on a GPIO: the light's trace through every start and stop."""

import errno
from unittest import mock

import pytest

from backlightd.keys import ConfigError
from tests.chips.test_tps6116x import ACK, GPIO, UART, stall
from tests.support.virtual import Rig, configure

GATE = "pwm_gpio = { chip = 0, line = 27 }\n"
BOARDS = {"uart": UART, "no break": UART, "gpio": GPIO, "ack": ACK}


def board(name):
    rig = Rig(
        "tps61163a",
        BOARDS[name] + GATE,
        start=False,
        options={"uart_has_break": name != "no break"},
    )
    rig.text = BOARDS[name] + GATE
    return rig


@pytest.fixture(params=BOARDS)
def rig(request):
    rig = board(request.param)
    rig.start()
    rig.set(100)
    yield rig
    assert rig.chip.early_wakes == 0


def levels(rig):
    return rig.trace(lambda: round(rig.chip.target_light() * 511))


def stand_by(rig):
    rig.light.request_power(False)
    rig.run(0.1)
    assert rig.chip.mode == "off"


def crash(rig):
    rig.crash()
    rig.start()


def rewire(rig):
    rig.reload(rig.text.replace("27", "28"))


def stop(rig, going_down=False):
    rig.stop(going_down)
    rig.chip.enable.set(True)  # it is let go, and idles high
    rig.run(1)


def shut_down(rig):
    stop(rig, going_down=True)


@pytest.mark.parametrize("event", [Rig.restart, crash, rewire, stop, shut_down])
def test_standby_stays_dark(rig, event):
    stand_by(rig)
    seen = levels(rig)
    event(rig)
    rig.run(3)
    assert (seen, rig.chip.mode) == ([0], "off")


@pytest.mark.parametrize("event", [Rig.restart, crash, stop])
def test_a_lit_panel_neither_blinks_nor_flashes(rig, event):
    seen = levels(rig)
    event(rig)
    rig.run(3)
    assert seen == [100]


def test_it_is_dark_from_boot_until_the_daemon_has_entered_it(rig):
    rig.run(3)
    seen = rig.boot()
    assert [round(light * 511) for light in seen] == [0, 511, 100]
    assert rig.chip.flashes_s[-1] < 0.007


def test_only_the_chips_own_flash_follows_standby_and_none_follows_level_zero(rig):
    seen = levels(rig)
    rig.set(0)
    rig.run(3)
    rig.set(100)
    stand_by(rig)
    rig.light.request_power(True)
    rig.run(3)
    assert seen == [100, 0, 100, 0, 511, 100]
    assert rig.chip.flashes_s[-1] * 1000 == pytest.approx(
        5.1 if UART in rig.text else 6.5, abs=0.06
    )


@pytest.mark.parametrize("name", BOARDS)
def test_a_chip_that_the_firmware_woke_in_pwm_mode_is_entered_anew(name):
    rig = board(name)
    rig.chip.enable.set(True)
    rig.chip.pwm_gpio.set(True)
    rig.run(1)
    rig.start(wait_s=1)
    rig.set(100)
    assert rig.level == 100


@pytest.mark.parametrize("after", [False, True])
def test_a_gate_that_opens_late_is_noticed(after):
    rig = board("no break")
    stall(rig, rig.chip.pwm_gpio, "set", 0.004, {1}, after)
    rig.hardware.new_driver(rig.config.output.setup).apply(100)
    assert (rig.chip.light(), rig.chip.early_wakes) == (100 / 511, 0)


@pytest.mark.parametrize(("port", "call"), [("uart", "write"), ("pwm_gpio", "set")])
def test_either_pin_darkens_the_panel_when_the_other_fails(port, call):
    rig = board("uart")
    rig.start()
    with mock.patch.object(getattr(rig.chip, port), call, side_effect=OSError(errno.EIO, "lost")):
        rig.light.request_power(False)
        rig.run(1)
        assert rig.level == 0
    rig.light.request_power(True)
    rig.set(100)
    rig.run(10)
    assert rig.level == 100


@pytest.mark.parametrize(
    ("chip", "text", "words"),
    [
        ("lp8556", GATE, "is for EasyScale"),
        ("tps61163a", "pwm = { chip = 0 }\n" + GATE, "has no use"),
        ("tps61163a", GPIO + GATE.replace("27", "17"), "a line of its own"),
    ],
)
def test_a_misplaced_key_is_explained(chip, text, words):
    with pytest.raises(ConfigError, match=f"pwm_gpio.*{words}"):
        configure(chip, text)
