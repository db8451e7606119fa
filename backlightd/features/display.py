"""Keeps a light dark while its display is off."""

import re

from backlightd.core.problem import Problem
from backlightd.features.feature import Feature
from backlightd.keys import Table
from backlightd.linux.drm import Connector
from backlightd.policy.ceiling import Until, darkness

_SAMPLE_S = 0.25  # the kernel tells nobody of a change
_OFF = darkness("display", "the display is off", Until.DISPLAY)
_NAMES = 'a name from /sys/class/drm, such as "DSI-1" or "card0-DSI-1"'


class DisplayFeature(Feature[str]):
    @staticmethod
    def read(device: Table, simulated: bool) -> str:
        table = device.table("display")
        table.only(("connector",))
        if not re.fullmatch(r"[A-Za-z0-9-]{1,64}", name := table.text("connector", _NAMES)):
            raise table.wrong("connector", _NAMES)
        return name

    def _open(self) -> None:
        self._connector, self._was_on = self._host.port(Connector)(self.rules), True

    def tick(self) -> None:
        self._tick_at(self._scheduler.time() + _SAMPLE_S)
        try:
            on, problem = self._connector.is_on(), None
        except OSError as error:
            words = f"the display is taken to be on: {error.strerror}"
            on, problem = True, Problem("display", words, "Set `connector` to one of those")
        # The kernel says "on" before the panel has a picture, so the light comes a sample later.
        self._light.set_ceiling(None if on and self._was_on else _OFF)
        self._was_on = on
        self._light.report(problem=problem)


FEATURE = DisplayFeature
