"""What a backlight shows. Nothing here changes anything, so any thread may read it."""

from collections.abc import Mapping

from backlightd.core import explain
from backlightd.core.driver import Settings
from backlightd.core.faults import FaultWatch
from backlightd.core.heat import Heat
from backlightd.core.link import Link
from backlightd.core.phase import Phase
from backlightd.core.worker import Scheduler, Timer
from backlightd.policy.behaviour import Behaviour
from backlightd.policy.faults import FaultLog
from backlightd.policy.lightness import Scale
from backlightd.policy.output import Output

# Well above the longest honest job, an EasyScale entry with its retries.
LATEST_POLL_S = 5.0


class View:
    """`Controller` adds the requests and events that change these."""

    chip: str
    max_level: int
    behaviour: Behaviour
    fault_log: FaultLog
    _output: Output
    _link: Link
    _heat: Heat
    _faults: FaultWatch
    _scheduler: Scheduler
    _phase: Phase
    _notices: dict[str, str]  # by follower
    _user_level: int | None  # while the request is a light sensor's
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
    def ceiling(self) -> int:
        """The most that a request would come to now."""
        return self._output.ceiling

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
        if self.limit < self._heat.limit(self.max_level):
            return "the boost is at its current limit"
        return self._heat.reason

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
        reading = self._link.reading
        if self.state[0] != "online":
            return f"the device is {self.state[0]}"
        if reading.halted_by and self.powered and not self._output.asleep:
            return f"the chip is {explain.halt(reading)}"
        if why := explain.by_policy(self._output, self.limit_reason):
            return why
        if self._link.driver.nearest_level(self.requested) < self.requested:
            return self._link.driver.ROUNDING
        return explain.derating(reading, self.behaviour)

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
        """A sensor or a restraint has the light away from the user's level, or is about to."""
        restraint = self._output.strictest
        dimmed = restraint is not None and (restraint.level or 0) < self.requested
        return dimmed or self._user_level is not None

    @property
    def display_off(self) -> bool:
        return any(restraint.by_display for restraint in self._output.restraints.values())

    @property
    def hides_touches(self) -> bool:
        """It is dark, and not merely for a display that waits for a touch to come back."""
        output = self._output
        darkened = any(not (r.level or r.by_display) for r in output.restraints.values())
        lit = output.powered and output.requested and output.limit
        return darkened or output.asleep or output.locked_out or not lit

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
        output = self._output
        dark = output.held_dark or not (output.powered and output.requested)
        return self._phase is not Phase.STARTING and (dark or not self.limit)
