"""What keeps the hardware safe: the heat and the faults of one device, as ceilings."""

from collections.abc import Callable
from typing import NamedTuple

from backlightd.core.driver import Driver, Reading
from backlightd.core.faults import FaultWatch
from backlightd.core.heat import Heat
from backlightd.core.store.saved import Verdicts
from backlightd.core.worker import Scheduler
from backlightd.policy.behaviour import Behaviour
from backlightd.policy.ceiling import LOCKED_OUT, Ceiling, Until
from backlightd.policy.lightness import Scale

_WEAK_SUPPLY = "the boost is at its current limit"


class Limit(NamedTuple):
    """The lower of what the heat and the supply allow."""

    ceiling: Ceiling | None = None
    reason: str = ""


class Protection:
    def __init__(
        self, name: str, scheduler: Scheduler, driver: Driver, changed: Callable[[], None]
    ) -> None:
        """`changed` is called after each word from an outside sensor."""
        self.heat = Heat(name, scheduler, changed)
        self.faults = FaultWatch(name, scheduler, driver)
        self.verdicts = Verdicts()

    def recall(self, verdicts: Verdicts) -> None:
        self.verdicts, lockout = verdicts, self.faults.lockout
        lockout.faults, lockout.pause_s = frozenset(verdicts.locked_out_by), verdicts.pause_s
        lockout.retry_s, self.faults.load.fraction = verdicts.retry_s, verdicts.supply_share
        self.heat.recall_shutdowns(verdicts.shutdown_share)

    def chip_read(
        self, reading: Reading, shown_level: int, behaviour: Behaviour, scale: Scale, *, poll: bool
    ) -> None:
        self.heat.chip_read(reading.temperature_raw)
        raised = self.faults.follow(reading, behaviour.poll_s, scale, poll=poll)
        if "thermal-shutdown" in reading.faults:
            self.heat.shutdown(shown_level / scale.full_level, new="thermal-shutdown" in raised)
        self._sum_up()

    def forget(self) -> None:
        self.faults.forget()
        self.heat.forget_shutdowns()
        self._sum_up()

    def _sum_up(self) -> None:
        lockout = self.faults.lockout
        self.verdicts = Verdicts(
            tuple(sorted(lockout.faults)),
            lockout.pause_s,
            lockout.retry_s,
            self.faults.load.fraction,
            self.heat.shutdown_share,
        )

    def lock_out(self) -> Ceiling | None:
        return LOCKED_OUT if self.faults.lockout_reason else None

    def limit(self, scale: Scale) -> Limit:
        by_heat, by_supply = self.heat.limit(scale), self.faults.limit(scale)
        if by_supply < by_heat:
            words = f"supply limit {by_supply}, {_WEAK_SUPPLY}. {self.faults.way_out}"
            return Limit(Ceiling("supply", by_supply, words, Until.RELIEF), _WEAK_SUPPLY)
        if not (reason := self.heat.reason):
            return Limit()
        code = "heat-sensor" if self.heat.is_failsafe else "heat"
        words = f"thermal limit {by_heat}, {reason}"
        return Limit(Ceiling(code, by_heat, words, Until.RELIEF), reason)
