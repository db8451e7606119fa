"""Keeps a light dark while its display is off."""

import re
from typing import NamedTuple

from backlightd.core.problem import Problem
from backlightd.core.worker import next_beat_s
from backlightd.features.feature import Feature
from backlightd.keys import Table
from backlightd.linux.drm import Connector
from backlightd.policy.ceiling import Until, darkness

_SAMPLE_S = 0.25  # the kernel tells nobody of a change
# First on its beat: its reads would hand Python's lock to the threads that others wake.
_AHEAD_S = 1e-6
# `enabled` reads "disabled" for an instant in a page flip. These do not keep step with the frames.
_READINGS_TO_BELIEVE, _CONFIRM_S = 3, 0.021
_OFF = darkness("display", "the display is off", Until.DISPLAY)
_NAMES = 'a name from /sys/class/drm, such as "DSI-1" or "card0-DSI-1"'


class DisplayRules(NamedTuple):
    connector: str
    self_refresh: bool  # the panel's, during which `dpms` reads Off


class DisplayFeature(Feature[DisplayRules]):
    @staticmethod
    def read(device: Table, simulated: bool) -> DisplayRules:
        table = device.table("display")
        table.only(DisplayRules._fields)
        if not re.fullmatch(r"[A-Za-z0-9-]{1,64}", name := table.text("connector", _NAMES)):
            raise table.wrong("connector", _NAMES)
        return DisplayRules(name, table.flag("self_refresh"))

    def _open(self) -> None:
        self._connector = self._host.port(Connector)(*self.rules)
        self._was_on = True
        self._times_off = 0  # readings in a row

    def tick(self) -> None:
        try:
            on, problem = self._connector.is_on(), None
        except OSError as error:
            words = f"the display is taken to be on: {error.strerror}"
            on, problem = True, Problem("display", words, "Set `connector` to one of those")
        self._times_off = 0 if on else self._times_off + 1
        doubtful = 0 < self._times_off < _READINGS_TO_BELIEVE
        if doubtful:
            self._tick_at(self._scheduler.time() + _CONFIRM_S)
        else:
            self._tick_at(next_beat_s(self._scheduler.time(), _SAMPLE_S) - _AHEAD_S)
            # The kernel says "on" before the panel has a picture, so the light comes a sample later.
            self._light.set_ceiling(None if on and self._was_on else _OFF)
            self._was_on = on
        self._light.report(ready=not doubtful, problem=problem, facts={"on": on})


FEATURE = DisplayFeature
