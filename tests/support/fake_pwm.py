"""A channel of /sys/class/pwm, faked at the write. It notes the light after each."""

import errno
import os
from functools import partial
from pathlib import Path

from backlightd.linux.pwm import LinuxPwm


class Channel:
    def __init__(self, folder, monkeypatch, controller, inverter, **state):
        self.folder, self.controller, self.inverter = folder / "pwm0", controller, inverter
        self.state, self.native, self.lights = state, state["polarity"], []
        self.folder.mkdir()
        self._publish()
        self.error = 0
        for call in ("write", "pwrite"):
            monkeypatch.setattr(os, call, partial(self._write, getattr(os, call)))
        self.port = LinuxPwm(str(folder), 0, 20_000, inverter)

    def light(self, suspended=False):
        """A disabled channel idles at its inactive level, as Rockchip's does."""
        state = self.state
        active = state["duty_cycle"] / state["period"] if state["enable"] and not suspended else 0
        return 1 - active if (state["polarity"] == "inversed") != self.inverter else active

    def _write(self, real, descriptor, data, *offset):
        path = Path(os.readlink(f"/proc/self/fd/{descriptor}"))
        if path.parent != self.folder:
            return real(descriptor, data, *offset)
        self._publish()  # O_TRUNC means nothing to sysfs
        text, words = data.decode().removesuffix("\n"), path.name == "polarity"
        if self.error or not (text in ("normal", "inversed") if words else text.isdigit()):
            raise OSError(self.error or errno.EINVAL, os.strerror(self.error or errno.EINVAL))
        self._store(path.name, text if words else int(text))
        return len(data)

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
