"""One backlight. Events change its `Output`; its `Link` keeps the chip at what that derives.

Methods run on the event loop. What it shows is in `view.py`.
"""

import logging
import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from backlightd.core import takeover
from backlightd.core.driver import Driver, Found, Reading
from backlightd.core.errors import BacklightError, InvalidRequest, LockedOut, NotSupported, Reply
from backlightd.core.heat import Sensor
from backlightd.core.link import Link
from backlightd.core.link_state import WRITABLE
from backlightd.core.phase import Phase, next_phase
from backlightd.core.protection import Limit, Protection
from backlightd.core.saved import Learnt, Saved
from backlightd.core.view import View
from backlightd.core.worker import Scheduler, Timer, Worker
from backlightd.policy.behaviour import Behaviour
from backlightd.policy.ceiling import ASLEEP, LOCKED_OUT, Ceiling
from backlightd.policy.output import LIMIT_RAMP_S, Output
from backlightd.policy.request import Origin, Request

if TYPE_CHECKING:
    from backlightd.core.follower import Follower
    from backlightd.core.holds import Holds

LONGEST_FADE_S = 3600

log = logging.getLogger(__name__)


class Controller(View):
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
    ) -> None:
        assert driver.level_range
        self.name, self.chip, self.max_level = name, driver.name, driver.level_range.highest
        self.behaviour = behaviour
        self.sysfs_parent: Callable[[], str] = str  # the hardware's own folder, once known
        self.sysfs = ("none", "")  # who serves its folder there, and why
        self._link = Link(self, driver, worker, spare_worker or (lambda: worker), scheduler)
        self._protection = Protection(name, scheduler, driver, self._take_stock)
        self._heat, self._faults = self._protection.heat, self._protection.faults
        self._limit = Limit()
        self._heat.configure(behaviour, sensor)
        self.fault_log = self._faults.log
        self._scheduler = scheduler
        self._saved = saved
        self._found = driver.found = saved.found if saved else None
        self.requests = takeover.recalled(saved, self.scale, behaviour.initial_percent)
        self._output = Output(*driver.level_range, self.requests.latest.level)
        self._output.switch(saved.powered if saved else True, 0, scheduler.time(), 0.0)
        self.learnt = saved.learnt if saved else Learnt()
        self.followers: dict[str, Follower] = {}
        self.holds: Holds | None = None
        self.kept_awake = False
        self._notices = {}
        self._listeners: list[Callable[[Controller], None]] = []
        self._poll_timer: Timer | None = None
        self._warned = ""
        self._polls_owed = 0
        self._frame_timer = None
        self._phase = Phase.STARTING
        self._on_started: Reply | None = None
        self._adopted = self._power_requested = self._going_down = False

    def to_save(self) -> Saved | None:
        if not (self._adopted or self.requests.latest.cause or self._power_requested):
            return None
        requested = self.requests.standing.level
        astray = self.offline or self.moved_by_itself
        held_back = astray or (self.wanted_level() or requested) != requested
        saved = Saved(
            requested,
            self.max_level,
            held_back,
            self.requests.visible_level,
            self.requests.standing.origin is Origin.USER,
            self.powered,
            self._found,
            self.learnt,
        )
        if self._going_down:  # a soft reboot keeps the boot ID, and must not come up dark either
            level = requested or self.requests.visible_level or self.behaviour.min_level
            learnt = saved.lasting().learnt
            return saved._replace(level=level, held_back=True, powered=True, learnt=learnt)
        return saved

    def subscribe(self, listener: Callable[["Controller"], None]) -> None:
        """It is called after anything may have changed, so it must be cheap."""
        self._listeners = [*self._listeners, listener]

    def unsubscribe(self, listener: Callable[["Controller"], None]) -> None:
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
        if not 0 <= level <= self.max_level:
            raise InvalidRequest(f"level {level} is out of range: use 0 to {self.max_level}")
        ramp_s = self._ramp_s(duration_s)
        for follower in self.followers.values():
            follower.before_request(level, cause)
        self._aim(Request(level, Origin.USER, cause, sender), ramp_s)
        self.report_activity()
        self._carry_out(done, self._refusal(), duration_s)

    def request_power(self, on: bool, done: Reply | None = None, duration_s: float = 0.0) -> None:
        # Its own slope fades a chip in, but a standby cuts the light at once.
        ramp_s = max(self._ramp_s(duration_s), 0.0 if on else duration_s)
        self._output.switch(on, self.wanted_level() or 0, self._scheduler.time(), ramp_s)
        self._power_requested = True
        if on:
            self.report_activity()
        self._carry_out(done, self._refusal() if on or self.offline else None, duration_s)

    def report_activity(self) -> None:
        for follower in self.followers.values():
            follower.activity()

    def clear_faults(self, done: Reply | None = None) -> None:
        self._protection.forget()
        self._place(LOCKED_OUT.code, None)
        self._follow_heat()
        self._link.recover()
        self._update(done)

    def read_chip(self, done: Reply) -> None:
        """`done` is called once `registers` and `chip_settings` are fresh."""
        if not self._link.driver.register_file:
            raise NotSupported(f"the {self.chip.upper()} has no registers")
        self._link.look(done)

    def catch_up(self, done: Reply) -> None:
        """`done` is called once the chip shows the present level."""
        self._link.sync(done)

    # Events

    def start(self, done: Reply | None = None) -> None:
        """`done` is called once the light is up, or the chip has been found offline."""
        self._on_started = done
        self._link.look()
        self._heat.poll()
        self._schedule_poll()

    def stop(self, done: Callable[[], None], *, going_down: bool = False) -> None:
        """Let go. The light stays as it is, unless the system is going down with us."""
        self._phase, self._going_down = Phase.STOPPED, going_down
        for timer in (self._poll_timer, self._frame_timer):
            if timer:
                timer.cancel()
        for follower in self.followers.values():
            follower.stop()
        self._link.stop(done, self._shutdown_job() if going_down else None)

    def reconfigure(
        self, behaviour: Behaviour, setup: object, sensor: Sensor | None, done: Reply | None = None
    ) -> None:
        old, self.behaviour = self.behaviour, behaviour
        self._heat.configure(behaviour, sensor)
        self._heat.poll()
        self._link.retune(setup)
        if self.holds:
            self.holds.apply_to(self)
        if behaviour.poll_s != old.poll_s:
            self._polls_owed = 0
            self._schedule_poll()
        self._update(done)

    def set_asleep(self, asleep: bool, done: Reply | None = None) -> None:
        if not asleep:  # while still dark, so that no old level shows
            self._heat.poll()
            self.report_activity()
            for follower in self.followers.values():
                follower.resumed()
        self._place(ASLEEP.code, ASLEEP if asleep else None)
        self._update(done)

    def note_sysfs(self, provider: str, why: str) -> None:
        self.sysfs = provider, why
        self._notify()

    def reopen(self, close_port: Callable[[], None]) -> None:
        self._link.reopen(close_port)

    def fault_pin_fell(self) -> None:
        if self._faults.heed_pin():
            self._link.look()

    # The followers' side

    def set_ceiling(self, owner: str, ceiling: Ceiling | None, fade_s: float = 0.0) -> None:
        """Each owner has one at most, and None lifts it."""
        if ceiling != self._output.ceilings.get(owner):
            lit = self.wanted_level() if self._adopted else 0
            self._place(owner, ceiling, lit or 0, fade_s)
            self._update()

    def follow(self, level: int, fade_s: float) -> None:
        """Request a level that is not the user's, and so is never saved."""
        lit = self._adopted and self.wanted_level()
        self._aim(Request(level, Origin.SENSOR, "ambient"), self._ramp_s(fade_s) if lit else 0.0)
        self._update()

    def keep_as_chosen(self, level: int) -> None:
        if level != self.requested:
            self._aim(Request(level, Origin.USER, "ambient"), 0.0)
        else:
            self._take(Request(level, Origin.USER))
        self._update()

    def notice(self, key: str, problem: str) -> None:
        """A follower has looked. `problem` is what it cannot do just now, if anything."""
        old, self._notices[key] = self._notices.get(key, ""), problem
        if problem and not old:
            log.warning("%s: %s", self.name, problem)
        if self._phase in (Phase.STARTING, Phase.AWAITING_CHIP):
            self._take_stock()
        elif problem != old or key == "ambient":  # whose lux may have changed
            self._notify()

    # The link's side

    def may_write(self) -> bool:
        return self._phase is Phase.RUNNING

    def may_read_faults(self) -> bool:
        """Between polls, nobody gets to restart the boost into a known short."""
        return self._link.reading.stopping_faults.isdisjoint(self.faults)

    def chip_read(self, reading: Reading, *, poll: bool) -> None:
        self._found = self._found or reading.found or Found(reading.level / self.max_level)
        if poll:
            self._polls_owed = 0
        if reading.warning and reading.warning != self._warned:
            self._warned = reading.warning
            log.warning("%s: %s", self.name, reading.warning)
        shown = self._link.shown_level
        self._protection.chip_read(reading, shown, self.behaviour, self.scale, poll=poll)
        self._place(LOCKED_OUT.code, self._protection.lock_out())
        self._take_stock()

    def link_failed(self) -> None:
        self._polls_owed = 0

    def link_changed(self) -> None:
        if self._link.problem and self._link.state not in WRITABLE:
            self._heat.chip_lost()
            self._take_stock()
        self._notify()

    # Inside

    def _ramp_s(self, duration_s: float) -> float:
        """0 where the chip's own slope takes as long."""
        if not 0 <= duration_s <= LONGEST_FADE_S:
            raise InvalidRequest(f"a fade can last at most an hour, not {duration_s:g} s")
        return duration_s if duration_s > self._link.reading.slope_s else 0.0

    def _aim(self, request: Request, ramp_s: float) -> None:
        # Derived, not `actual`: the latest frame may still be on its way to the chip.
        shown = self.wanted_level() if ramp_s else None
        self._output.request(request.level, shown or 0, self._scheduler.time(), ramp_s)
        self._take(request)

    def _take(self, request: Request) -> None:
        self.requests = self.requests.then(request, self.behaviour.min_level)

    def _carry_out(self, done: Reply | None, refusal: BacklightError | None, fade_s: float) -> None:
        if done and (refusal or fade_s):
            self._update()
            done(refusal)
        else:
            self._update(done)

    def _refusal(self) -> BacklightError | None:
        if self._link.problem:
            return self._link.offline()
        reason = self._faults.lockout_reason
        return LockedOut(f"{self.name} is locked out: {reason}") if reason else None

    def _shutdown_job(self) -> Callable[[], object] | None:
        driver, wanted = self._link.driver, self.behaviour.at_shutdown
        if wanted == "keep":
            return None
        # The firmware's mode could light the panel, which a short or the heat forbids.
        if wanted == "off" or self._protection.lock_out() or not self.limit:
            return driver.switch_off
        return self._found and partial(driver.hand_back, self._found, self.limit)

    def _adopt(self) -> None:
        """Take a lit chip's level for the user's, or glide from it to the one that was saved."""
        lit, request, saved = self._link.shown_level, self.requests.latest, self._saved
        now_s = self._scheduler.time()
        rescaled = saved is not None and saved.max_level != self.max_level
        stale = rescaled and self._link.driver.LEVEL_REGISTER_PER_RANGE
        if lit and request.origin is Origin.SENSOR:
            self._output.request(request.level, lit, now_s, LIMIT_RAMP_S)
        elif lit and not request.cause and not stale:
            found = takeover.found_on_chip(lit, request, saved, self.limit)
            if found and not self._power_requested:
                self._output.switch(True, lit, now_s, 0.0)
            request = found or request
            self._output.request(request.level, lit, now_s, LIMIT_RAMP_S)
        self._output.glide_under_ceilings(lit, now_s)
        self._take(request)
        self._adopted = True

    def _take_stock(self) -> None:
        """After each word from the chip or the sensor."""
        ready = all(follower.ready for follower in self.followers.values())
        self._phase = next_phase(self._phase, self._link.state, self._heat.answered and ready)
        if self._phase in (Phase.STARTING, Phase.STOPPED) or not self._heat.answered:
            return
        self._follow_heat()
        if self._phase is Phase.RUNNING and not self._adopted:
            self._adopt()
        started, self._on_started = self._on_started, None
        self._update(started)

    def _follow_heat(self) -> None:
        self._limit = self._protection.limit(self.scale)
        self._place("limit", self._limit.ceiling, self._link.shown_level, LIMIT_RAMP_S)

    def _place(
        self, owner: str, ceiling: Ceiling | None, lit: int = 0, fade_s: float = 0.0
    ) -> None:
        if ceiling != self._output.ceilings.get(owner):
            self._output.set_ceiling(owner, ceiling, lit, self._scheduler.time(), fade_s)

    def _schedule_poll(self) -> None:
        if self._poll_timer:
            self._poll_timer.cancel()
        due_s = self._scheduler.time() + self.behaviour.poll_s
        self._poll_timer = self._scheduler.call_at(due_s, self._poll)

    def _poll(self) -> None:
        self._poll_timer = None
        self._polls_owed += 1
        self._schedule_poll()
        self._link.poll()
        self._heat.poll()

    def _update(self, done: Reply | None = None) -> None:
        """Send the chip what is derived now, and come back when that next changes."""
        now_s = self._scheduler.time()
        self._link.sync(done)
        if self._frame_timer:
            self._frame_timer.cancel()
        due_s = self._output.next_frame_s(now_s)
        moving = due_s < math.inf and self._phase is not Phase.STOPPED
        self._frame_timer = self._scheduler.call_at(due_s, self._update) if moving else None
        self._notify()

    def _notify(self) -> None:
        for listener in self._listeners:
            listener(self)
