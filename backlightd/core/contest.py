"""Bounds the fight with a program that keeps writing to the device what a ceiling forbids."""

import logging
import math
from collections.abc import Callable

from backlightd.core.driver import Asked
from backlightd.core.worker import Scheduler, Timer

FREE_ROUNDS = 10  # a key that is held down gets this far
PAUSE_S = 2.0
PEACE_S = 10.0

log = logging.getLogger(__name__)


class Contest:
    def __init__(self, name: str, scheduler: Scheduler, resume: Callable[[], None]) -> None:
        """`resume` is called when a write that had to wait may go."""
        self._name, self._scheduler, self._resume = name, scheduler, resume
        self.asked: Asked | None = None  # since our last write
        self._rounds, self._last_round_s = 0, -math.inf
        self._timer: Timer | None = None

    @property
    def is_on(self) -> bool:
        return self._rounds >= FREE_ROUNDS and self._scheduler.time() < self._last_round_s + PEACE_S

    def postpones(self, level: int | None) -> bool:
        """Whether to wait, before overruling the other with the same level as last time."""
        due_s = self._last_round_s + PAUSE_S
        if not (self._overrules(level) and self.is_on and self._scheduler.time() < due_s):
            return False
        self._timer = self._timer or self._scheduler.call_at(due_s, self._pause_ended)
        return True

    def writing(self, level: int | None) -> None:
        if self._overrules(level):
            now_s = self._scheduler.time()
            self._rounds = self._rounds + 1 if now_s < self._last_round_s + PEACE_S else 1
            self._last_round_s = now_s
            if self._rounds == FREE_ROUNDS:
                log.warning("%s: another program keeps raising the light", self._name)
        self.asked = None

    def _overrules(self, level: int | None) -> bool:
        if self.asked is None:
            return False
        return (self.asked.level or 0) > (level or 0) or (bool(self.asked.on) and level is None)

    def _pause_ended(self) -> None:
        self._timer = None
        self._resume()
