"""Clients' ceilings and their wishes to stay awake, each of which lasts as long as its owner."""

from typing import NamedTuple

from backlightd.core.errors import InvalidRequest, NotOwner, TooManyHolds
from backlightd.core.store.saved import Section
from backlightd.features.feature import Feature
from backlightd.keys import Table
from backlightd.policy.ceiling import Ceiling, Until

MOST_OF_AN_OWNER = 32
MOST_OF_A_DEVICE = 512  # each is in every note of the state


class _Hold(NamedTuple):
    owner: str
    percent: float | None  # None keeps the panel awake
    reason: str
    visit: str  # the connection of ours on which it was taken


class HoldsFeature(Feature[None]):
    @staticmethod
    def read(device: Table, simulated: bool) -> None:
        """It has no keys."""

    def _begin(self) -> None:
        self._holds, self._last_cookie, self._bus_id = self._light.recall(_read_holds)
        self._visit = ""

    def join_bus(self, bus_id: str, visit: str) -> None:
        """A new bus gives the old one's names to others. `visit` differs for each connection."""
        if bus_id != self._bus_id:
            self._holds = {}
        self._bus_id, self._visit = bus_id, visit
        self.tick()

    @property
    def owners(self) -> set[str]:
        return {hold.owner for hold in self._holds.values()}

    def add(self, owner: str, percent: float | None, reason: str) -> int:
        if percent is not None and not 0 <= percent <= 100:  # NaN fails this too
            raise InvalidRequest(f"percent cannot be {percent:g}: use 0 to 100")
        hold = _Hold(owner, percent, reason, self._visit)
        own = {cookie: held for cookie, held in self._holds.items() if held.owner == owner}
        cookie = _taken_again(hold, own)
        if cookie is None:
            if len(own) >= MOST_OF_AN_OWNER:
                raise TooManyHolds(f"a caller may have {MOST_OF_AN_OWNER} holds. Release one first")
            if len(self._holds) >= MOST_OF_A_DEVICE:
                raise TooManyHolds(f"a device may have {MOST_OF_A_DEVICE} holds. Release one first")
            cookie = self._last_cookie = (self._last_cookie + 1) % (1 << 32)
        self._holds[cookie] = hold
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
        if owner not in self.owners:
            return
        self._holds = {cookie: hold for cookie, hold in self._holds.items() if hold.owner != owner}
        self.tick()

    def tick(self) -> None:
        self._remember()
        status, holds, ceiling = self._light.status, self._holds.values(), None
        if ceilings := [(hold.percent, hold.reason) for hold in holds if hold.percent is not None]:
            percent, reason = min(ceilings)
            words = f"held at {percent:g} %: {reason}" if reason else f"held at {percent:g} %"
            ceiling = Ceiling("hold", status.scale.ceiling(percent), words, Until.RELEASE)
        self._light.set_ceiling(ceiling, status.behaviour.ramp_s)
        self._light.report(keeps_awake=len(ceilings) < len(holds))

    def _remember(self) -> None:
        if self._last_cookie:
            holds = [[cookie, *hold] for cookie, hold in self._holds.items()]
            passing = {"holds": holds, "cookie": self._last_cookie, "bus": self._bus_id}
            self._light.remember(Section(passing=passing))


def _taken_again(new: _Hold, own: dict[int, _Hold]) -> int | None:
    """Clients take their holds again whenever we come on the bus, and mean no second one."""
    likeness = {
        cookie: 2 * (old.reason == new.reason) + (old.percent == new.percent)
        for cookie, old in own.items()
        if old.visit != new.visit and (old.percent is None) == (new.percent is None)
    }
    return max(filter(likeness.get, likeness), key=likeness.__getitem__, default=None)


def _read_holds(section: Section) -> tuple[dict[int, _Hold], int, str]:
    holds = {
        int(cookie): _Hold(
            str(owner), None if percent is None else float(percent), str(reason), str(visit)
        )
        for cookie, owner, percent, reason, visit in section.passing.get("holds", ())
    }
    if not all(0 <= (hold.percent or 0) <= 100 for hold in holds.values()):
        raise ValueError(holds)
    return holds, int(section.passing.get("cookie", 0)), str(section.passing.get("bus", ""))


FEATURE = HoldsFeature
