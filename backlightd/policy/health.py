"""What befell a device in a span of its life, and how two spans add up."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple


class Moment(NamedTuple):
    wall_us: int
    believed: bool  # the clock was


class FaultHistory(NamedTuple):
    first: Moment
    last: Moment
    episodes: int  # that began in the span


class Health(NamedTuple):
    lit_s: float = 0.0
    full_light_s: float = 0.0
    heat_limited_s: float = 0.0
    peak_c: float | None = None
    chip_resets: int = 0
    times_offline: int = 0
    faults: Mapping[str, FaultHistory] = MappingProxyType({})
    present: frozenset[str] = frozenset()  # at its end
    ended: frozenset[str] = frozenset()  # at any time in it

    def then(self, later: "Health") -> "Health":
        faults = dict(self.faults)
        lasting = self.present - later.ended
        for fault, history in later.faults.items():
            if old := faults.get(fault):
                # One that has lasted is no new episode, though it was news to the later span.
                episodes = old.episodes + max(0, history.episodes - (fault in lasting))
                history = FaultHistory(old.first, history.last, episodes)
            faults[fault] = history
        return Health(
            self.lit_s + later.lit_s,
            self.full_light_s + later.full_light_s,
            self.heat_limited_s + later.heat_limited_s,
            max((c for c in (self.peak_c, later.peak_c) if c is not None), default=None),
            self.chip_resets + later.chip_resets,
            self.times_offline + later.times_offline,
            faults,
            lasting | later.present,
            self.ended | later.ended,
        )
