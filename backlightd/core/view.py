"""What a backlight shows. Nothing here changes anything, so any thread may read it."""

from collections.abc import Mapping

from backlightd.core import explain
from backlightd.core.driver import Settings
from backlightd.core.faults import FaultWatch
from backlightd.core.heat import Heat
from backlightd.core.link import Link
from backlightd.core.phase import Phase
from backlightd.core.protection import Limit
from backlightd.core.worker import Scheduler, Timer
from backlightd.policy.behaviour import Behaviour
from backlightd.policy.ceiling import ASLEEP, LOCKED_OUT, SWITCHED_OFF, Decision, Until
from backlightd.policy.faults import FaultLog
from backlightd.policy.lightness import Scale
from backlightd.policy.output import Output
from backlightd.policy.request import Origin, Requests

# Well above the longest honest job, an EasyScale entry with its retries.
LATEST_POLL_S = 5.0


class View:
    """`Controller` adds the requests and events that change these."""

    chip: str
    max_level: int
    behaviour: Behaviour
    requests: Requests
    fault_log: FaultLog
    _output: Output
    _link: Link
    _heat: Heat
    _limit: Limit
    _faults: FaultWatch
    _scheduler: Scheduler
    _phase: Phase
    _notices: dict[str, str]  # by follower
    _frame_timer: Timer | None
    _polls_owed: int  # asked for since one last completed or failed

    @property
    def requested(self) -> int:
        return self._output.requested

    @property
    def actual(self) -> int:
        link = self._link
        if not self.offline:
            return 0 if link.reading.halted_by else link.shown_level
        # A chip that does not acknowledge most likely has no power. But where the light ought to
        # have gone down, 0 would pass for a confirmation.
        overdue = self.wants_dark() or self.limit < self.max_level
        return 0 if link.unanswering and not overdue else link.shown_level

    @property
    def powered(self) -> bool:
        return self._output.powered

    @property
    def limit(self) -> int:
        return self._output.limit

    @property
    def decision(self) -> Decision:
        return self._output.decision

    @property
    def faults(self) -> tuple[str, ...]:
        return self.fault_log.present

    @property
    def scale(self) -> Scale:
        return Scale(self.behaviour.min_level, self.max_level)

    @property
    def chip_id(self) -> str:
        return f"{self.chip} {self._link.reading.chip_id}".strip()

    @property
    def control(self) -> str:
        return self._link.driver.control

    @property
    def configured(self) -> tuple[Settings, Mapping[int, int]]:
        register_file = self._link.driver.register_file
        return register_file.configured() if register_file else ({}, {})

    @property
    def registers(self) -> Mapping[int, int]:
        """As last read."""
        return self._link.reading.registers

    @property
    def chip_settings(self) -> Settings:
        register_file = self._link.driver.register_file
        return register_file.decode(self.registers) if register_file else {}

    @property
    def celsius(self) -> float:
        return self._heat.celsius

    @property
    def temperature_raw(self) -> int | None:
        return None if self.offline else self._link.reading.temperature_raw

    @property
    def limit_reason(self) -> str:
        return self._limit.reason

    @property
    def unreported_faults(self) -> str:
        return self._link.driver.unreported

    @property
    def kept_from_firmware(self) -> Mapping[int, tuple[int, int]]:
        """By register, a mask and its value."""
        return self._link.reading.kept

    @property
    def limited_by(self) -> str:
        """What keeps the light under the requested level, in words."""
        return self._hindrance()[1]

    @property
    def limit_code(self) -> str:
        return self._hindrance()[0]

    def _hindrance(self) -> tuple[str, str]:
        reading, held_by = self._link.reading, self.decision.held_by
        if self.offline:
            return "offline", "the device is offline"
        if reading.halted_by and held_by not in (LOCKED_OUT, SWITCHED_OFF, ASLEEP):
            return "chip", f"the chip is {explain.halt(reading)}"
        if held_by:
            return held_by.code, held_by.words
        if self._link.driver.nearest_level(self.requested) < self.requested:
            return "chip", self._link.driver.ROUNDING
        derating = explain.derating(reading, self.behaviour)
        return ("chip", derating) if derating else ("", "")

    @property
    def offline(self) -> bool:
        return bool(self._link.problem)

    @property
    def state(self) -> tuple[str, str]:
        """The state's name, and why in words."""
        if self._link.problem:
            return "offline", self._link.problem
        if reason := self._faults.lockout_reason:
            return "locked-out", reason
        reading = self._link.reading
        chip = explain.halt(reading) or explain.derating(reading, self.behaviour)
        return "online", "; ".join(filter(None, [chip, reading.warning, *self._notices.values()]))

    @property
    def moved_by_itself(self) -> bool:
        """A sensor or a dimming has the light away from the user's level, or is about to."""
        held_by = self.decision.held_by
        return (
            bool(held_by and held_by.until > Until.RELIEF)
            or self.requests.latest.origin is Origin.SENSOR
        )

    @property
    def gliding(self) -> bool:
        return self._frame_timer is not None

    @property
    def settled(self) -> bool:
        """No further level is on its way to the chip."""
        arrived = self.offline or self._link.shown_level == (self.wanted_level() or 0)
        return arrived and not self.gliding

    @property
    def stalled(self) -> bool:
        """A transfer hangs, or a poll that is long due has neither completed nor failed."""
        # Counted in polls and not by the clock, which also runs while the process is paused.
        return self._link.hung or (self._polls_owed - 1) * self.behaviour.poll_s >= LATEST_POLL_S

    def wanted_level(self) -> int | None:
        level = self._output.level(self._link.shown_level, self._scheduler.time())
        return level and (0 if self._heat.awaits_chip else self._link.driver.nearest_level(level))

    def wants_dark(self) -> bool:
        return self._phase is not Phase.STARTING and bool(self.decision.dark_until)
