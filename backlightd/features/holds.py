"""Clients' ceilings and their wishes to stay awake, each of which lasts as long as its owner."""

from typing import NamedTuple

from backlightd.core.errors import InvalidRequest, NotOwner, TooManyHolds
from backlightd.core.store.saved import Section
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
        self._holds, self._last_cookie = self._light.recall(_read_holds)
        self._stopped = False

    def close(self) -> None:
        self._stopped = True

    @property
    def owners(self) -> set[str]:
        return {hold.owner for hold in self._holds.values()}

    def add(self, owner: str, percent: float | None, reason: str) -> int:
        if percent is not None and not 0 <= percent <= 100:  # NaN fails this too
            raise InvalidRequest(f"percent cannot be {percent:g}: use 0 to 100")
        if sum(hold.owner == owner for hold in self._holds.values()) >= MOST_OF_AN_OWNER:
            raise TooManyHolds(f"a caller may have {MOST_OF_AN_OWNER} holds. Release one first")
        cookie = self._last_cookie = (self._last_cookie + 1) % (1 << 32)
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
        if self._stopped:  # the next light has them, and watches their owners itself
            return
        self._holds = {cookie: hold for cookie, hold in self._holds.items() if hold.owner != owner}
        self.tick()

    def tick(self) -> None:
        self._remember()
        status, holds, ceiling = self._light.status, self._holds.values(), None
        if ceilings := [(hold.percent, hold.reason) for hold in holds if hold.percent is not None]:
            percent, reason = min(ceilings)
            words = f"held at {percent:g} %: {reason}" if reason else f"held at {percent:g} %"
            ceiling = Ceiling("hold", status.scale.level(percent), words, Until.RELEASE)
        self._light.set_ceiling(ceiling, status.behaviour.ramp_s)
        self._light.report(keeps_awake=len(ceilings) < len(holds))

    def _remember(self) -> None:
        if self._last_cookie:
            holds = [[cookie, *hold] for cookie, hold in self._holds.items()]
            self._light.remember(Section(passing={"holds": holds, "cookie": self._last_cookie}))


def _read_holds(section: Section) -> tuple[dict[int, _Hold], int]:
    holds = {
        int(cookie): _Hold(str(owner), None if percent is None else float(percent), str(reason))
        for cookie, owner, percent, reason in section.passing.get("holds", ())
    }
    if not all(0 <= (hold.percent or 0) <= 100 for hold in holds.values()):
        raise ValueError(holds)
    return holds, int(section.passing.get("cookie", 0))


FEATURE = HoldsFeature
