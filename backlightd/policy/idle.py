"""Dim, then off, as the time since the last activity grows."""

import math
from typing import NamedTuple

ACTIVE, DIMMED, OFF = "active", "dimmed", "off"
INPUTS = ("touch", "keys", "pointer")


class IdleRules(NamedTuple):
    dim_after_s: float = math.inf
    dim_percent: float = 20.0
    off_after_s: float = math.inf
    dim_by_percent: float = 0.0  # in place of `dim_percent`

    def state(self, idle_s: float, *, may_go_off: bool) -> str:
        if idle_s >= self.off_after_s and may_go_off:
            return OFF
        return DIMMED if idle_s >= self.dim_after_s else ACTIVE

    def dimmed_percent(self, present_percent: float) -> float:
        if self.dim_by_percent:
            return present_percent * (1 - self.dim_by_percent / 100)
        return self.dim_percent

    def next_change_s(self, idle_s: float) -> float:
        """The idle time at which the state next changes, or infinity."""
        later = (after_s for after_s in (self.dim_after_s, self.off_after_s) if after_s > idle_s)
        return min(later, default=math.inf)

    def idle_for_s(self, state: str) -> float:
        """The least idle time that gives this state, for a restart to go on from."""
        after_s = {DIMMED: self.dim_after_s, OFF: self.off_after_s}.get(state, 0.0)
        return after_s if after_s < math.inf else 0.0
