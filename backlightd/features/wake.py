"""`Wake`: lifts idleness and the schedule for a time."""

from backlightd.core.store.saved import Section
from backlightd.features.feature import Feature
from backlightd.keys import Table

LONGEST_S = 2**32 / 1000
_WITHOUT_WAKE_S = 30.0  # where a touch would not end the schedule's "off" at all


class WakeFeature(Feature[None]):
    @staticmethod
    def read(device: Table, simulated: bool) -> None:
        """It comes with the features that it overrules, and has no keys of its own."""

    def _begin(self) -> None:
        latest_s = self._scheduler.time() + LONGEST_S
        ends = self._light.recall(lambda section: _read_ends(section, latest_s))
        self._woken_until_s, self._awake_until_s = ends

    def wake(self, duration_s: float) -> None:
        """With 0, for as long as a touch would. A shorter wish does not end a longer one."""
        now_s, wake_s = self._scheduler.time(), self._light.status.fact("schedule", "wake_s", 0)
        assert isinstance(wake_s, int | float)
        woken_s = duration_s or wake_s or _WITHOUT_WAKE_S
        self._woken_until_s = max(self._woken_until_s, now_s + woken_s)
        self._awake_until_s = max(self._awake_until_s, now_s + duration_s)
        self.tick()

    def resumed(self) -> None:
        """The monotonic clock has stood still, so the time that is left means nothing."""
        self._woken_until_s = self._awake_until_s = 0.0
        self.tick()

    def tick(self) -> None:
        now_s, ends = self._scheduler.time() + 1e-6, [self._woken_until_s, self._awake_until_s]
        self._cancel_tick()
        if later := [end_s for end_s in ends if end_s > now_s]:
            self._tick_at(min(later))
        self._light.remember(Section(passing={"until_s": ends} if later else {}))
        self._light.report(wakes=ends[0] > now_s, keeps_awake=ends[1] > now_s)


def _read_ends(section: Section, latest_s: float) -> tuple[float, float]:
    woken_s, awake_s = map(float, section.passing.get("until_s", (0, 0)))
    if not (0 <= woken_s <= latest_s and 0 <= awake_s <= latest_s):
        raise ValueError(woken_s, awake_s)
    return woken_s, awake_s


FEATURE = WakeFeature
