"""A chip's own fade between two levels, as a function of time."""


class Sloper:
    """Linear, and as long for a small change as for a large one."""

    def __init__(self) -> None:
        self.target = 0.0
        self._start = 0.0
        self._end_s = 0.0
        self._duration_s = 0.0

    def value(self, now_s: float) -> float:
        left_s = self._end_s - now_s
        if left_s <= 0 or not self._duration_s:
            return self.target
        return self.target + (self._start - self.target) * min(1.0, left_s / self._duration_s)

    def aim(self, target: float, now_s: float, duration_s: float) -> None:
        """Set off from wherever the output is. Without a duration, jump."""
        if target != self.target or not duration_s:
            self._start = self.value(now_s)
            self.target = target
            self._end_s = now_s + duration_s
            self._duration_s = duration_s
