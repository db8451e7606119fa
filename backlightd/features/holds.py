"""Clients' ceilings and their wishes to stay awake, each of which lasts as long as its owner."""

import itertools
from typing import NamedTuple, Self

from backlightd.core.errors import InvalidRequest, NotOwner, TooManyHolds
from backlightd.features.feature import Feature
from backlightd.keys import Table
from backlightd.policy.ceiling import Ceiling, Until

MOST_OF_AN_OWNER = 32


class _Hold(NamedTuple):
    owner: str
    percent: float | None  # None keeps the panel awake
    reason: str


class HoldsFeature(Feature[None]):
    @staticmethod
    def read(device: Table, simulated: bool) -> None:
        """It has no keys."""

    def _begin(self) -> None:
        self._holds: dict[int, _Hold] = {}
        self._cookies = itertools.count(1)
        self._successor: HoldsFeature | None = None

    def succeed(self, old: Self) -> None:
        self._holds, self._cookies, old._successor = old._holds, old._cookies, self

    def add(self, owner: str, percent: float | None, reason: str) -> int:
        if percent is not None and not 0 <= percent <= 100:  # NaN fails this too
            raise InvalidRequest(f"percent cannot be {percent:g}: use 0 to 100")
        if sum(hold.owner == owner for hold in self._holds.values()) >= MOST_OF_AN_OWNER:
            raise TooManyHolds(f"a caller may have {MOST_OF_AN_OWNER} holds. Release one first")
        cookie = next(self._cookies) % (1 << 32)
        self._holds[cookie] = _Hold(owner, percent, reason)
        self.tick()
        return cookie

    def release(self, owner: str, cookie: int) -> None:
        if cookie not in self._holds:
            raise InvalidRequest(
                f"there is no hold {cookie}. It ends when its caller leaves the bus"
            )
        if self._holds[cookie].owner != owner:
            raise NotOwner(f"hold {cookie} is another connection's, and only that may release it")
        del self._holds[cookie]
        self.tick()

    def drop(self, owner: str) -> None:
        if self._successor:
            self._successor.drop(owner)
            return
        self._holds = {cookie: hold for cookie, hold in self._holds.items() if hold.owner != owner}
        self.tick()

    def tick(self) -> None:
        status, holds, ceiling = self._light.status, self._holds.values(), None
        if ceilings := [(hold.percent, hold.reason) for hold in holds if hold.percent is not None]:
            percent, reason = min(ceilings)
            words = f"held at {percent:g} %: {reason}" if reason else f"held at {percent:g} %"
            ceiling = Ceiling("hold", status.scale.level(percent), words, Until.RELEASE)
        self._light.set_ceiling(ceiling, status.behaviour.ramp_s)
        self._light.report(keeps_awake=len(ceilings) < len(holds))


FEATURE = HoldsFeature
