"""Clients' ceilings and their wishes to stay awake, each of which lasts as long as its owner."""

import itertools
from typing import TYPE_CHECKING, NamedTuple

from backlightd.core.errors import InvalidRequest, NotOwner, TooManyHolds
from backlightd.policy.ceiling import Ceiling, Until

if TYPE_CHECKING:
    from backlightd.core.light import Light

MOST_OF_AN_OWNER = 32


class _Hold(NamedTuple):
    owner: str
    percent: float | None  # None keeps the panel awake
    reason: str


class Holds:
    def __init__(self, light: "Light") -> None:
        self._light = light
        self._holds: dict[int, _Hold] = {}
        self._cookies = itertools.count(1)

    def add(self, owner: str, percent: float | None, reason: str) -> int:
        if percent is not None and not 0 <= percent <= 100:  # NaN fails this too
            raise InvalidRequest(f"percent cannot be {percent:g}: use 0 to 100")
        if sum(hold.owner == owner for hold in self._holds.values()) >= MOST_OF_AN_OWNER:
            raise TooManyHolds(f"a caller may have {MOST_OF_AN_OWNER} holds. Release one first")
        cookie = next(self._cookies) % (1 << 32)
        self._holds[cookie] = _Hold(owner, percent, reason)
        self.apply_to(self._light)
        return cookie

    def release(self, owner: str, cookie: int) -> None:
        if cookie not in self._holds:
            raise InvalidRequest(
                f"there is no hold {cookie}. It ends when its caller leaves the bus"
            )
        if self._holds[cookie].owner != owner:
            raise NotOwner(f"hold {cookie} is another connection's, and only that may release it")
        del self._holds[cookie]
        self.apply_to(self._light)

    def drop(self, owner: str) -> None:
        self._holds = {cookie: hold for cookie, hold in self._holds.items() if hold.owner != owner}
        self.apply_to(self._light)

    def apply_to(self, light: "Light") -> None:
        """A reload may have made a new light, or given it a new scale."""
        self._light, holds, ceiling = light, self._holds.values(), None
        if ceilings := [(hold.percent, hold.reason) for hold in holds if hold.percent is not None]:
            percent, reason = min(ceilings)
            why = f"held at {percent:g} %" + f": {reason}" * bool(reason)
            ceiling = Ceiling("hold", light.status.scale.level(percent), why, Until.RELEASE)
        light.set_ceiling("hold", ceiling, light.status.behaviour.ramp_s)
        if light.kept_awake != (awake := len(ceilings) < len(holds)):
            light.kept_awake = awake
            light.report_activity()
