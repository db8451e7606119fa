"""The sysfs PWM against a model of the kernel's rules, which notes the light after every write."""

import pytest

from backlightd.linux.pwm import LinuxPwm
from tests.support.fake_pwm import Channel

CONTROLLERS = ["free", "only while disabled", "refuses", "refuses at enable", "no file"]


@pytest.fixture(params=[False, True], ids=["direct", "inverter"])
def make(request, tmp_path, monkeypatch):
    made = []

    def make(controller, polarity, period=0, duty_cycle=0, enable=0):
        state = {"period": period, "duty_cycle": duty_cycle, "enable": enable}
        state["polarity"] = "normal" if controller == "no file" else polarity
        made.append(Channel(tmp_path, monkeypatch, controller, request.param, **state))
        return made[0]

    yield make
    made[0].port.close()


@pytest.mark.parametrize("controller", CONTROLLERS)
@pytest.mark.parametrize("polarity", ["normal", "inversed"])
@pytest.mark.parametrize("found", [(), (1_000_000, 250_000, 0), (1_000_000, 250_000, 1)])
def test_every_duty_is_right_and_off_is_dark(make, controller, polarity, found):
    channel = make(controller, polarity, *found)
    for duty in (0.1, 1, 0, 0.5, 0):
        channel.port.set_duty(duty)
        assert channel.state["enable"] == 1
        assert (channel.light(), channel.port.duty()) == pytest.approx((duty, duty))
    if controller in ("free", "only while disabled"):
        assert channel.light(suspended=True) == 0


@pytest.mark.parametrize("polarity", ["normal", "inversed"])
@pytest.mark.parametrize("period", [10_000, 50_000, 1_000_000])
@pytest.mark.parametrize("duty", [0.1, 0.9])
def test_taking_over_a_running_channel_is_never_brighter_than_either_end(
    make, polarity, period, duty
):
    channel = make("free", polarity, period, period // 4, 1)
    found = channel.light()
    assert channel.port.duty() == found
    channel.port.set_duty(duty)
    assert channel.state["period"] == 50_000
    assert max(channel.lights) <= max(found, duty) + 1e-3


@pytest.mark.parametrize("polarity", ["normal", "inversed"])
def test_a_restart_in_standby_shows_no_light(make, polarity):
    channel = make("free", polarity)
    channel.port.set_duty(0)
    channel.port.close()
    channel.lights.clear()
    channel.port = LinuxPwm(str(channel.folder.parent), 0, 20_000, channel.inverter)
    channel.port.set_duty(0)
    assert set(channel.lights) == {0}
