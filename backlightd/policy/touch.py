"""One input device: which of its events are a person's, and when to keep them from others."""

import math

SHORTEST_TOUCH_S = 0.02  # longer than one frame of a controller that reports at 60 Hz
STUCK_S = 30.0  # a contact or key that is held longer is no person's
SECOND_TAP_S = 0.3  # a grab outlasts the waking touch by this much
LONGEST_GRAB_S = 10.0  # once the panel is lit
# Linux names a contact's slot only when it changes, so a grab can hide the return to slot 0.
# Applications then put the next finger in the old slot, and only a touch in that slot lifts it.
# The second finger of any gesture does that for slot 1.
LAST_SAFE_SLOT = 1
_POWER_LOSS_S = 60.0  # a device that vanishes so soon after the light may have gone with it
# A device is faulty while it moves, with no press and no rest of the first time, for the second.
_BUSY = (10.0, 1800.0)
_DAY_S = 86_400.0


class Contacts:
    """Tells fingers from ghosts by how long they stay. Stamps are the kernel's, where known."""

    def __init__(self) -> None:
        self._doubtful: dict[
            int, tuple[float | None, float]
        ] = {}  # its stamp, and when it was seen
        self._sure: set[int] = set()

    @property
    def held(self) -> bool:
        return bool(self._sure)

    @property
    def in_doubt(self) -> bool:
        return bool(self._doubtful)

    def land(self, what: int, stamp_s: float | None, now_s: float, *, sure: bool) -> bool:
        """Like the next two, it returns whether a new contact has proved to be a person's."""
        if sure:
            self._sure.add(what)
        else:
            self._doubtful[what] = stamp_s, now_s
        return sure

    def lift(self, what: int, stamp_s: float | None) -> bool:
        self._sure.discard(what)
        if what not in self._doubtful:
            return False
        landed_s, _ = self._doubtful.pop(what)
        return landed_s is None or stamp_s is None or not 0 <= stamp_s - landed_s < SHORTEST_TOUCH_S

    def ripen(self, now_s: float) -> bool:
        ripe = [
            w for w, (_, seen_s) in self._doubtful.items() if now_s >= seen_s + SHORTEST_TOUCH_S
        ]
        for what in ripe:
            del self._doubtful[what]
            self._sure.add(what)
        return bool(ripe)


class PowerWatch:
    """Whether a device loses its power with the panel. Once may be chance."""

    def __init__(self) -> None:
        self._dark_s, self._losses = -math.inf, 0
        self._lost = False  # in the latest darkness

    @property
    def goes_with_the_panel(self) -> bool:
        return self._losses >= 2

    def went_dark(self, now_s: float) -> None:
        if not self._lost:
            self._losses = 0
        self._dark_s, self._lost = now_s, False

    def vanished(self, now_s: float) -> None:
        if not self._lost and now_s - self._dark_s < _POWER_LOSS_S:
            self._lost, self._losses = True, self._losses + 1


class InputWatch:
    def __init__(self, idle_after_s: float, now_s: float, down: bool) -> None:
        self.down = down
        self._pressed_s = now_s
        self._used_s = self._dark_s = -math.inf
        self._was_dark = False
        self._busy_since_s = {_BUSY: now_s, (idle_after_s, _DAY_S): now_s}

    def events(self, now_s: float, *, down: bool, pressed: bool) -> bool:
        """`pressed` is for a new contact or key. It always counts. Returns whether this does."""
        if pressed or (down and not self.down):
            self._pressed_s = now_s
        self.down = down
        if down and not self._is_held(now_s):
            return False
        for rest_s, most_s in self._busy_since_s:
            if pressed or now_s - self._used_s >= rest_s:
                self._busy_since_s[rest_s, most_s] = now_s
        self._used_s = now_s
        return not self.is_faulty(now_s)

    def in_use(self, now_s: float) -> bool:
        """A finger that rests sends no events."""
        return self._is_held(now_s) and not self.is_faulty(now_s)

    def is_faulty(self, now_s: float) -> bool:
        return any(
            now_s - self._used_s < rest_s and self._used_s - since_s >= most_s
            for (rest_s, most_s), since_s in self._busy_since_s.items()
        )

    def wants_grab(self, now_s: float, *, dark: bool, grabbed: bool) -> bool:
        if dark or self._was_dark:
            self._dark_s = now_s
        self._was_dark = dark
        if not grabbed:  # whoever saw a finger go down must see it lift
            return dark and not self.down
        settled = not self.down and now_s - max(self._dark_s, self._used_s) >= SECOND_TAP_S
        return dark or not (settled or now_s - self._dark_s >= LONGEST_GRAB_S)

    def _is_held(self, now_s: float) -> bool:
        return self.down and now_s - self._pressed_s < STUCK_S
