"""One backlight. Events change its `Motion`; its `Link` keeps the chip at what that derives.

Methods run on the event loop. What it shows is its `status`.
"""

import logging
import math
from collections.abc import Callable
from functools import partial

from backlightd.core import takeover
from backlightd.core.driver import Asked, Driver, Found, LevelRange, Reading
from backlightd.core.errors import (
    BacklightError,
    InvalidRequest,
    LockedOut,
    NotSupported,
    Reply,
    Stopped,
)
from backlightd.core.feature_set import FeatureSet
from backlightd.core.heat import Sensor
from backlightd.core.link import Link
from backlightd.core.link_state import WRITABLE
from backlightd.core.phase import ENDED, Phase, next_phase
from backlightd.core.protection import Limit, Protection
from backlightd.core.status import Status
from backlightd.core.store.saved import Saved, Verdicts
from backlightd.core.worker import Scheduler, Timer, Worker, next_beat_s
from backlightd.policy.behaviour import Behaviour
from backlightd.policy.ceiling import ASLEEP, LOCKED_OUT, Ceiling, Until, decide
from backlightd.policy.lightness import Scale
from backlightd.policy.motion import LIMIT_RAMP_S, Motion
from backlightd.policy.request import Origin, Request

LONGEST_FADE_S = 3600
# Well above the longest honest job, an EasyScale entry with its retries.
LATEST_POLL_S = 5.0

Listener = Callable[[Status], None]

log = logging.getLogger(__name__)


class Light:
    def __init__(
        self,
        name: str,
        driver: Driver,
        behaviour: Behaviour,
        *,
        worker: Worker,
        scheduler: Scheduler,
        sensor: Sensor | None = None,
        saved: Saved | None = None,
        spare_worker: Callable[[], Worker] | None = None,
        sysfs_parent: Callable[[], str] = str,
    ) -> None:
        """`sysfs_parent` gives the hardware's own folder, once that is known."""
        self.name, self.sysfs_parent = name, sysfs_parent
        self._behaviour, self._scheduler, self._saved = behaviour, scheduler, saved
        # Until the device tells its own range, the last one known has to serve.
        presumed = saved.max_level if saved else behaviour.max_level or 255
        self._range = driver.level_range or LevelRange(1, presumed)
        self._scale = behaviour.scale(*self._range)
        self._link = Link(self, driver, worker, spare_worker or (lambda: worker), scheduler)
        self._protection = Protection(name, scheduler, driver, self._take_stock)
        self._protection.recall(saved.verdicts if saved else Verdicts())
        self._protection.heat.configure(behaviour, sensor)
        self._limit = Limit()
        self._found = driver.found = saved.found if saved else None
        self._firmware_light = saved.firmware_light if saved else None
        self._requests = takeover.recalled(saved, self._scale, behaviour.initial_percent)
        self._motion = Motion(self._range.lowest, self._scale, self._requests.latest.level)
        self._motion.switch(saved.powered if saved else True, 0, scheduler.time(), 0.0)
        self._place(LOCKED_OUT.code, self._protection.lock_out())
        self.features = FeatureSet(name, saved.sections if saved else {}, self._features_changed)
        self._sysfs = ("none", "")
        self._listeners: list[Listener] = []
        self._notified: Status | None = None
        self._poll_timer: Timer | None = None
        self._frame_timer: Timer | None = None
        self._warned = ""
        self._polls_owed = 0  # asked for since one last completed or failed
        self._phase = Phase.STARTING
        self._on_started: Reply | None = None
        self._taken_over = self._power_requested = False

    @property
    def status(self) -> Status:
        link, heat, faults = self._link, self._protection.heat, self._protection.faults
        # Counted in polls and not by the clock, which also runs while the process is paused.
        late = (self._polls_owed - 1) * self._behaviour.poll_s >= LATEST_POLL_S
        # By position, as names would double the cost of what each request pays for.
        return Status(
            link.shown_level,
            self.name,
            link.driver,
            self._behaviour,
            self._scale,
            self._phase,
            self._requests,
            self._motion.powered,
            self._motion.decision,
            self.wanted_level(),
            self._frame_timer is not None,
            self._motion.limit,
            self._limit.reason,
            heat.celsius,
            heat.problem,
            faults.log.present,
            faults.log.entries,
            faults.lockout_reason,
            link.reading,
            link.problem,
            link.unanswering,
            link.hung or late,
            self._found,
            self._firmware_light,
            self._protection.verdicts,
            self._taken_over or self._power_requested or self._requests.standing.cause != "",
            self.features.reports,
            self.features.sections,
            self._sysfs,
            link.contest.is_on,
        )

    def subscribe(self, listener: Listener) -> None:
        """It is called after anything may have changed, so it must be cheap."""
        self._listeners = [*self._listeners, listener]

    def unsubscribe(self, listener: Listener) -> None:
        self._listeners = [other for other in self._listeners if other != listener]

    # Requests. `done` hears None, or why the chip does not have it yet.

    def request_level(
        self,
        level: int,
        duration_s: float = 0.0,
        *,
        cause: str = "sysfs",
        sender: str = "",
        done: Reply | None = None,
    ) -> None:
        if not 0 <= level <= self._scale.max_level:
            raise InvalidRequest(f"level {level} is out of range: use 0 to {self._scale.max_level}")
        self._refuse_once_stopped()
        ramp_s = self._ramp_s(duration_s)
        self.features.before_request(level, cause)
        self._aim(Request(level, Origin.USER, cause, sender), ramp_s)
        self.report_activity()
        self._carry_out(done, self._refusal(), duration_s)

    def request_power(self, on: bool, done: Reply | None = None, duration_s: float = 0.0) -> None:
        self._refuse_once_stopped()
        # Its own slope fades a chip in, but a standby cuts the light at once.
        ramp_s = max(self._ramp_s(duration_s), 0.0 if on else duration_s)
        self._motion.switch(on, self.wanted_level() or 0, self._scheduler.time(), ramp_s)
        self._power_requested = True
        if on:
            self.report_activity()
        self._carry_out(done, self._refusal() if on or self._link.problem else None, duration_s)

    def report_activity(self) -> None:
        self.features.activity()

    def clear_faults(self, done: Reply | None = None) -> None:
        self._refuse_once_stopped()
        self._protection.forget()
        self._place(LOCKED_OUT.code, None)
        self._follow_limit()
        self._link.recover()
        self._update(done)

    def read_chip(self, done: Reply) -> None:
        """`done` is called once the status has a fresh reading."""
        driver = self._link.driver
        if not driver.register_file:
            raise NotSupported(f"the {driver.title} has no registers")
        self._link.look(done)

    def catch_up(self, done: Reply) -> None:
        """`done` is called once the chip shows the present level."""
        self._link.sync(done)

    # Events

    def start(self, done: Reply | None = None) -> None:
        """`done` is called once the light is up, or the chip has been found offline."""
        self._on_started = done
        self._link.look()
        self._protection.heat.poll()
        self._schedule_poll()

    def stop(self, done: Callable[[], None], *, going_down: bool = False) -> None:
        """Let go. The light stays as it is, unless the system is going down with us."""
        self._phase = Phase.GOING_DOWN if going_down else Phase.STOPPED
        for timer in (self._poll_timer, self._frame_timer):
            if timer:
                timer.cancel()
        self.features.stop()
        self._link.stop(done, self._shutdown_job() if going_down else None)

    def give_back(self) -> None:
        """Nobody will be there to end a dimming, so end them all. Limits and a lock-out stay."""
        for name in self.features.hooks:
            self.features.detach(name)
            self.features.end_section(name)
        self.withdraw_sensors_level(LIMIT_RAMP_S)
        for owner, ceiling in [*self._motion.ceilings.items()]:
            if ceiling.until > Until.RELIEF:
                self.set_ceiling(owner, None, LIMIT_RAMP_S)

    def reconfigure(
        self, behaviour: Behaviour, setup: object, sensor: Sensor | None, done: Reply | None = None
    ) -> None:
        old, self._behaviour = self._behaviour, behaviour
        scale = behaviour.scale(*self._range, self._scale.response)
        if scale.max_level != self._scale.max_level:
            self._rescale(scale)
            if self._taken_over:  # the old limit may have been the old maximum
                self._place("limit", self._protection.limit(scale).ceiling)
        self._scale = scale
        self._protection.heat.configure(behaviour, sensor)
        self._protection.heat.poll()
        self._link.retune(setup)
        if behaviour.poll_s != old.poll_s:
            self._polls_owed = 0
            self._schedule_poll()
        self._update(done)

    def set_asleep(self, asleep: bool, done: Reply | None = None) -> None:
        if not asleep:  # while still dark, so that no old level shows
            self._protection.heat.poll()
            self.report_activity()
            self.features.resumed()
        self._place(ASLEEP.code, ASLEEP if asleep else None)
        self._update(done)

    def note_sysfs(self, provider: str, why: str) -> None:
        self._sysfs = provider, why
        self._notify()

    def reopen(self, close_port: Callable[[], None]) -> None:
        self._link.reopen(close_port)

    def alert(self) -> None:
        """The device asks to be read, as by its fault pin."""
        if self._protection.faults.heed_pin():
            self._link.look()

    def device_changed(self) -> None:
        """Someone may have written to the device itself."""
        self._link.look()

    # The features' side

    def set_ceiling(self, owner: str, ceiling: Ceiling | None, fade_s: float = 0.0) -> None:
        """Each owner has one at most, and None lifts it."""
        if ceiling != (old := self._motion.ceilings.get(owner)):
            if old and old.until is Until.DISPLAY and ceiling is None:
                self.report_activity()  # whoever switched the display on is waiting for a picture
            # A request from the device shows already, so a fade would first take it back.
            lit = self.wanted_level() if self._taken_over and not self._link.relaying else 0
            self._place(owner, ceiling, lit or 0, fade_s)
            self._update()

    @property
    def mishaps(self) -> tuple[int, int]:
        """How often the chip was found reset, and how often it went offline."""
        return self._link.resets, self._link.times_offline

    def presume_faults(self, faults: frozenset[str]) -> None:
        """Report exactly these besides what the chip shows, until it can refute them."""
        fault_log = self._protection.faults.log
        before = fault_log.present
        fault_log.presume(faults)
        if fault_log.present != before:
            self._notify()

    def level_without(self, owner: str) -> int:
        """Where the light would come to rest, if this one had no ceiling."""
        others = [ceiling for name, ceiling in self._motion.ceilings.items() if name != owner]
        return decide(self._motion.requested, others, self._scale.max_level).level

    def request_for_feature(self, request: Request, fade_s: float) -> None:
        request = request._replace(level=min(request.level, self._scale.max_level))
        if request.origin is Origin.USER and request.level == self._motion.requested:
            self._take(request._replace(cause=""))  # only its origin is new
        else:
            lit = self._taken_over and self.wanted_level()
            self._aim(request, self._ramp_s(fade_s) if lit else 0.0)
        self._update()

    def withdraw_sensors_level(self, fade_s: float) -> None:
        latest, standing, *_ = self._requests
        if latest.origin is Origin.SENSOR:
            lit = self._taken_over and self.wanted_level()
            self._aim(standing._replace(cause=""), self._ramp_s(fade_s) if lit else 0.0)
            self._update()

    def _features_changed(self) -> None:
        if self._phase in (Phase.STARTING, Phase.AWAITING_CHIP):
            self._take_stock()
        self._notify()

    # The link's side

    def wanted_level(self) -> int | None:
        level = self._motion.resting_level if self._motion.at_rest else self._gliding_level()
        if not level:
            return level
        return 0 if self._protection.heat.awaits_chip else self._link.driver.nearest_level(level)

    def _gliding_level(self) -> int | None:
        shown, now_s, pace = self._link.shown_level, self._scheduler.time(), self._link.driver.PACE
        level = self._motion.level(shown, pace.frame_began_s(now_s) if pace else now_s)
        if pace and level and shown and level != self._motion.decision.level:
            return level if pace.is_seen(self._scale, shown, level) else shown
        return level

    def most_while_offline(self, *, lasting: bool) -> int:
        """A limit waits: it may only be the fail-safe for a passing NACK, which must not blink."""
        if self._motion.decision.dark_until and self._phase is not Phase.STARTING:
            return 0
        return self._motion.limit if lasting else self._scale.max_level

    def may_write(self) -> bool:
        return self._phase is Phase.RUNNING

    def may_read_faults(self) -> bool:
        """Between polls, nobody gets to restart the boost into a known short."""
        return self._link.reading.stopping_faults.isdisjoint(self._protection.faults.log.shown)

    def chip_read(self, reading: Reading, *, poll: bool) -> None:
        told = reading.level_range, reading.response
        if reading.level_range and told != (self._range, self._scale.response):
            self._range = reading.level_range
            self._rescale(self._behaviour.scale(*self._range, reading.response))
            self.features.tick()
        self._found = reading.found or self._found or Found(reading.level / self._range.highest)
        if poll:
            self._polls_owed = 0
        if reading.warning and reading.warning != self._warned:
            self._warned = reading.warning
            log.warning("%s: %s", self.name, reading.warning)
        shown, faults = self._link.shown_level, self._protection.faults.log.present
        self._protection.chip_read(reading, shown, self._behaviour, self._scale, poll=poll)
        self._place(LOCKED_OUT.code, self._protection.lock_out())
        self._take_stock()
        if faults != self._protection.faults.log.present:
            self.features.polled()

    def device_asked(self, asked: Asked) -> None:
        if asked.level is not None:
            self.request_level(min(asked.level, self._scale.max_level))
        if asked.on is not None:
            self.request_power(asked.on)

    def link_failed(self) -> None:
        self._polls_owed = 0

    def link_changed(self) -> None:
        if self._link.problem and self._link.state not in WRITABLE:
            self._protection.heat.chip_lost()
            self._take_stock()
        self._notify()

    # Inside

    def _refuse_once_stopped(self) -> None:
        if self._phase in ENDED:
            raise Stopped(
                f"{self.name} is being reloaded or stopped, so nothing was changed. Try again"
            )

    def _ramp_s(self, duration_s: float) -> float:
        """0 where the chip's own slope takes as long."""
        if not 0 <= duration_s <= LONGEST_FADE_S:
            raise InvalidRequest(f"a fade can last at most an hour, not {duration_s:g} s")
        return duration_s if duration_s > self._link.reading.slope_s else 0.0

    def _aim(self, request: Request, ramp_s: float) -> None:
        # Derived, not `actual`: the latest frame may still be on its way to the chip.
        shown = self.wanted_level() if ramp_s else None
        self._motion.request(request.level, shown or 0, self._scheduler.time(), ramp_s)
        self._take(request)

    def _take(self, request: Request) -> None:
        self._requests = self._requests.then(request, self._scale.min_level)

    def _place(
        self, owner: str, ceiling: Ceiling | None, lit: int = 0, fade_s: float = 0.0
    ) -> None:
        if ceiling != self._motion.ceilings.get(owner):
            self._motion.set_ceiling(owner, ceiling, lit, self._scheduler.time(), fade_s)

    def _carry_out(self, done: Reply | None, refusal: BacklightError | None, fade_s: float) -> None:
        if done and (refusal or fade_s):
            self._update()
            done(refusal)
        else:
            self._update(done)

    def _refusal(self) -> BacklightError | None:
        if self._link.problem:
            return self._link.offline()
        reason = self._protection.faults.lockout_reason
        return LockedOut(f"{self.name} is locked out: {reason}") if reason else None

    def _shutdown_job(self) -> Callable[[], object] | None:
        driver, wanted, limit = self._link.driver, self._behaviour.at_shutdown, self._motion.limit
        if wanted == "keep":
            return None
        # The firmware's mode could light the panel, which a short or the heat forbids.
        if wanted == "off" or self._protection.lock_out() or not limit:
            return driver.switch_off
        return partial(driver.hand_back, self._found, limit) if self._found else None

    def _rescale(self, scale: Scale) -> None:
        """The device has told its range or come back with another, or the maximum is a new one."""
        if self._taken_over or self._requests.latest.cause:
            self._requests = self._requests.rescaled(self._scale, scale)
        else:
            self._requests = takeover.recalled(self._saved, scale, self._behaviour.initial_percent)
        self._scale = scale
        self._motion = self._motion.rescaled(self._range.lowest, scale, self._requests.latest.level)

    def _take_over(self) -> None:
        lit, saved = self._link.shown_level, self._saved
        sight = takeover.look_at(lit, self._scale, saved, self._link.driver)
        self._firmware_light = sight.firmware_light or self._firmware_light
        self._requests = takeover.take_over(
            sight,
            self._requests,
            self._motion,
            self._scheduler.time(),
            may_switch_on=not self._power_requested,
            level_is_coming=self.features.level_is_coming,
        )
        self._taken_over = True

    def _take_stock(self) -> None:
        """After each word from the chip or the sensor."""
        answered = self._protection.heat.answered
        self._phase = next_phase(self._phase, self._link.state, answered and self.features.ready)
        if self._phase not in (Phase.AWAITING_CHIP, Phase.RUNNING) or not answered:
            return
        self._follow_limit()
        if self._phase is Phase.RUNNING and not self._taken_over:
            self._take_over()
        started, self._on_started = self._on_started, None
        self._update(started)

    def _follow_limit(self) -> None:
        self._limit = self._protection.limit(self._scale)
        self._place("limit", self._limit.ceiling, self._link.shown_level, LIMIT_RAMP_S)

    def _schedule_poll(self) -> None:
        if self._poll_timer:
            self._poll_timer.cancel()
        due_s = next_beat_s(self._scheduler.time(), self._behaviour.poll_s)
        self._poll_timer = self._scheduler.call_at(due_s, self._poll)

    def _poll(self) -> None:
        self._poll_timer = None
        self._polls_owed += 1
        self._schedule_poll()
        self.features.polled()
        self._link.poll()
        self._protection.heat.poll()

    def _update(self, done: Reply | None = None) -> None:
        """Send the chip what is derived now, and come back when that next changes."""
        now_s = self._scheduler.time()
        self._link.sync(done)
        if self._frame_timer or not self._motion.at_rest:
            self._schedule_frame(now_s)
        self._notify()

    def _schedule_frame(self, now_s: float) -> None:
        if self._frame_timer:
            self._frame_timer.cancel()
        pace = self._link.driver.PACE
        due_s = self._motion.next_frame_s(pace.frame_began_s(now_s) if pace else now_s)
        if pace and due_s < math.inf:
            due_s = max(pace.frame_at_or_after_s(due_s), pace.frame_began_s(now_s) + pace.frame_s)
        self._motion.at_rest = due_s == math.inf
        moving = due_s < math.inf and self._phase not in ENDED
        self._frame_timer = self._scheduler.call_at(due_s, self._update) if moving else None

    def _notify(self) -> None:
        status = self._notified = self.status
        for listener in self._listeners:
            listener(status)
            if self._notified is not status:  # it changed the light, and all have heard of that
                return
