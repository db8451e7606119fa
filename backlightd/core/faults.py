"""One device's faults: what each reading adds to the log, and whether it is locked out."""

import logging
import math
import time
from collections.abc import Set

from backlightd.core.driver import Driver, Reading
from backlightd.core.worker import Scheduler
from backlightd.policy.faults import ADVICE, FaultLog, Lockout
from backlightd.policy.lightness import Scale
from backlightd.policy.load import LoadCap

_PIN_REST_S = 0.1

log = logging.getLogger(__name__)


class FaultWatch:
    def __init__(self, name: str, scheduler: Scheduler, driver: Driver) -> None:
        self.log = FaultLog(driver.DEBOUNCED_FAULTS)
        self._limiting = driver.LIMITING_FAULTS
        self.load = LoadCap()
        self._name, self._scheduler = name, scheduler
        self.lockout = Lockout()
        self._pin_s = -math.inf

    @property
    def lockout_reason(self) -> str:
        """Empty unless it is locked out."""
        if not self.lockout.faults:
            return ""
        reason = (
            f"{' and '.join(sorted(self.lockout.faults))} kept returning. It is tried again"
            f" after {self.lockout.pause_s / 60:g} min, or on `backlightctl faults --clear`"
        )
        # To ignore any other fault would let each poll restart the boost into it.
        return f"{reason}. {self.way_out}" if self.lockout.faults <= self._limiting else reason

    @property
    def way_out(self) -> str:
        """For a board on which a limiting fault shows with no cause."""
        names = ", ".join(f'"{fault}"' for fault in sorted(self._limiting))
        return (
            f"If the supply and the board are sound, set ignore_faults = [{names}] under [quirks]"
        )

    def limit(self, scale: Scale) -> int:
        """The most light that the boost can carry."""
        return scale.at_most(self.load.fraction)

    def forget(self) -> None:
        self.lockout, self.load = Lockout(), LoadCap()

    def _forget_ignored(self, ignored: frozenset[str]) -> None:
        """A reload that brings the quirk ends what the fault has cost, and at once."""
        if not ignored.isdisjoint(self.lockout.faults):
            self.lockout = Lockout()
        if self._limiting and self._limiting <= ignored:
            self.load = LoadCap()

    def follow(self, reading: Reading, poll_s: float, scale: Scale, *, poll: bool) -> Set[str]:
        """Returns the faults that the chip has begun to show."""
        self._forget_ignored(reading.ignored_faults)
        locked_by, shown, present = self.lockout.faults, self.log.shown, self.log.present
        # In standby the chip cannot see the fault that locked it out, but it is still there.
        seen, unwatched = reading.faults | locked_by, reading.unwatched_faults
        for fault in self.log.update(seen, time.time_ns() // 1000, poll=poll, unwatched=unwatched):
            log.warning("%s: fault %s. %s", self._name, fault, ADVICE[fault])
        for fault in present:
            if fault not in self.log.present:
                how = "is now ignored" if fault in reading.ignored_faults else "has ended"
                log.warning("%s: fault %s %s", self._name, fault, how)
        now_s = self._scheduler.time()
        self.lockout.update(reading.stopping_faults & reading.faults, now_s, poll_s)
        if poll and self._limiting:
            limiting = self._limiting.intersection(() if locked_by else self.log.shown)
            lit, floor = reading.level / scale.full_level, scale.min_level / scale.full_level
            dark = not limiting.isdisjoint(reading.halted_by)
            self.load.update(bool(limiting), lit, floor, now_s, dark=dark)
            if self.load.hopeless:
                self.lockout.lock(limiting, now_s)
        if self.lockout.faults and not locked_by:
            log.error("%s: locked out: %s", self._name, self.lockout_reason)
        return self.log.shown - shown

    def heed_pin(self) -> bool:
        """A lasting fault pulls the pin again after every read, so then the polls take over."""
        now_s = self._scheduler.time()
        if self.log.shown or now_s - self._pin_s < _PIN_REST_S:
            return False
        self._pin_s = now_s
        return True
