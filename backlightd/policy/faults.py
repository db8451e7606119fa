"""Fault episodes, their log, and the decision to lock a device out."""

from collections import deque
from collections.abc import Set
from typing import NamedTuple

ADVICE = {
    "led-open": "An LED string is open. Check the panel's cable, and that no unused string is enabled.",
    "led-short": "An LED string drops less voltage than the others. Look for shorted LEDs.",
    "over-current": "The boost cannot carry its load. Look for a short on its output, or lower current_ma.",
    "over-voltage": "The boost reached its voltage limit. Look for an open string, and check boost_max_v.",
    "boost-under-voltage": "The boost stays below its target. Check the supply and the inductor.",
    "thermal-shutdown": "The chip overheated and switched off. Improve its cooling, or lower current_ma.",
    "under-voltage": "The chip's supply dipped. Check the supply, and the uvlo_v setting.",
}  # fmt: skip

# So many restarts within so many seconds lock out. A slow poll widens the window to fit them.
RESTART_WINDOWS_S = {3: 10.0, 5: 600.0}
FIRST_PAUSE_S = 60.0
PAUSE_GROWTH = 4
LONGEST_PAUSE_S = 6 * 3600.0
HEALTHY_AFTER_S = 600.0


class LogEntry(NamedTuple):
    fault: str
    advice: str
    first_us: int
    last_us: int
    episodes: int


class FaultLog:
    """Which faults are present, and one entry per kind ever seen, so that it stays bounded."""

    def __init__(self, debounced: Set[str]) -> None:
        self.shown: frozenset[str] = frozenset()  # by the chip now. Only these are acted on
        self.present: tuple[str, ...] = ()  # those, and the ones that it has had no way to refute
        self.entries: dict[str, LogEntry] = {}
        self._debounced = debounced
        self._last_poll: Set[str] = frozenset()
        self._since_poll: set[str] = set()

    def update(
        self, seen: Set[str], wall_us: int, *, poll: bool, unwatched: Set[str] = frozenset()
    ) -> list[str]:
        """Take one read of the fault register; return the faults newly raised.

        Only a poll can clear a fault. A read in between resets the chip's latch before the fault
        has had time to return, so what it saw counts for the next poll. Nor does a poll clear
        the `unwatched` kinds, which the chip could not have shown.
        """
        self._since_poll |= seen
        sure = {f for f in self._since_poll if f not in self._debounced or f in self._last_poll}
        if poll:
            self._last_poll, self._since_poll = self._since_poll, set()
        else:
            sure.update(self.shown)
        lasting = {f for f in self.present if not poll or f in unwatched or f in self._last_poll}
        raised = sorted(sure.difference(self.present))
        for fault in ((sure | lasting) & seen).union(raised):
            entry = self.entries.get(fault) or LogEntry(fault, ADVICE[fault], wall_us, wall_us, 0)
            episodes = entry.episodes + (fault in raised)
            # A new table, since snapshots share the old one.
            self.entries = self.entries | {
                fault: entry._replace(last_us=wall_us, episodes=episodes)
            }
        self.shown, self.present = frozenset(sure), tuple(sorted(sure | lasting))
        return raised

    def presume(self, faults: Set[str]) -> None:
        """Exactly these are present besides those that the chip shows."""
        self.present = tuple(sorted(self.shown | faults))


class Lockout:
    """Stops the polls from restarting the boost into the same short for ever."""

    def __init__(self) -> None:
        self.faults: frozenset[str] = frozenset()  # those that locked it out
        self.pause_s = 0.0
        self._restarts_s: deque[float] = deque(maxlen=max(RESTART_WINDOWS_S))
        self.retry_s = 0.0

    def update(self, stopping: Set[str], now_s: float, poll_s: float) -> None:
        """`stopping` are the faults into which this read has restarted the boost.

        They are counted in time and not in polls, since a short takes a while to show again.
        """
        if self.faults:
            if now_s >= self.retry_s:
                self.faults = frozenset()
        elif stopping:
            self._restarts_s.append(now_s)
            if any(
                count <= len(self._restarts_s)
                and now_s - self._restarts_s[-count] <= max(window_s, count * poll_s)
                for count, window_s in RESTART_WINDOWS_S.items()
            ):
                self.lock(stopping, now_s)

    def lock(self, faults: Set[str], now_s: float) -> None:
        relapse = self.pause_s and now_s - self.retry_s < HEALTHY_AFTER_S
        grown_s = min(LONGEST_PAUSE_S, self.pause_s * PAUSE_GROWTH)
        self.pause_s = grown_s if relapse else FIRST_PAUSE_S
        self.faults, self.retry_s = frozenset(faults), now_s + self.pause_s
        self._restarts_s.clear()
