"""The sysfs PWM against a model of the kernel's rules, which notes the light after every write."""

import errno
import os

import pytest

from backlightd.linux import pwm
from backlightd.linux.pwm import LinuxPwm

CONTROLLERS = ["free", "only while disabled", "refuses", "refuses at enable", "no file"]


class Channel:
    def __init__(self, folder, monkeypatch, controller, inverter, **state):
        self.folder, self.controller, self.inverter = folder / "pwm0", controller, inverter
        self.state, self.native, self.lights = state, state["polarity"], []
        self.folder.mkdir()
        self._publish()
        monkeypatch.setattr(pwm, "_write", lambda path, value: self._store(path.name, value))
        monkeypatch.setattr(os, "pwrite", lambda _, text, at: self._store("duty_cycle", int(text)))
        self.port = LinuxPwm(str(folder), 0, 20_000, inverter)

    def light(self, suspended=False):
        """A disabled channel idles at its inactive level, as Rockchip's does."""
        state = self.state
        active = state["duty_cycle"] / state["period"] if state["enable"] and not suspended else 0
        return 1 - active if (state["polarity"] == "inversed") != self.inverter else active

    def _store(self, name, value):
        new = self.state | {name: value}
        foreign = new["polarity"] != self.native
        if (
            not new["period"]
            or new["duty_cycle"] > new["period"]
            or (foreign and self.controller in ("refuses", "no file"))
            or (foreign and self.controller == "refuses at enable" and new["enable"])
        ):
            raise OSError(errno.EINVAL, "Invalid argument")
        if name == "polarity" and self.controller == "only while disabled" and new["enable"]:
            raise OSError(errno.EBUSY, "Device or resource busy")
        self.state = new
        self._publish()
        self.lights.append(self.light())

    def _publish(self):
        for name, value in self.state.items():
            if name != "polarity" or self.controller != "no file":
                (self.folder / name).write_text(f"{value}\n")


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
