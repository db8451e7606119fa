"""The input devices that end idleness. All lights share them, as a grab hides one from everybody."""

import errno
import logging
import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from backlightd.core.problem import Problem
from backlightd.core.status import Status
from backlightd.core.worker import next_beat_s
from backlightd.features.input_source import Source
from backlightd.linux import init_system
from backlightd.linux.evdev import InputDevice, list_nodes
from backlightd.policy.ceiling import Until
from backlightd.policy.touch import SHORTEST_TOUCH_S, PowerWatch

if TYPE_CHECKING:
    from backlightd.core.handle import Handle
    from backlightd.core.host import Host
    from backlightd.core.worker import Timer

_SCAN_S = 2.0  # for new devices, and for the rights that udev gives them later
_TICK_S = 0.1  # while something is held, or a grab is ending
_LOOK_S = 0.25  # at a device that another program has, while a touch would brighten the panel
_OPT_IN = (
    "Run `sudo systemctl edit backlightd`, add `SupplementaryGroups=input` and"
    " `DeviceAllow=char-input r` under [Service], and restart it"
)
# Each has a place for what it costs.
_FAULTY = Problem(
    "input-faulty", "an input device never rests, so its movements are ignored and {}", "Check it"
)
_TAKEN = Problem(
    "input-grabbed",
    "another program has grabbed an input device, so {}",
    "Stop it from grabbing, or set inputs = [] and have it call ReportActivity",
)
_UNPOWERED = Problem(
    "input-unpowered",
    "an input device vanishes whenever the panel goes dark, so {}",
    "Give it a supply that stays on and restart backlightd, or remove off_after_s",
)

log = logging.getLogger(__name__)


def _how_to_opt_in() -> str:
    if init_system.find().systemd:
        return _OPT_IN
    return "Let the daemon's user read /dev/input/event*, as group input may, and restart it"


class User(NamedTuple):
    """One light's interest in input devices. With only a light, it just has touches hidden."""

    light: "Handle"
    kinds: tuple[str, ...] = ("touch",)
    idle_after_s: float = math.inf
    simulated: bool = False  # `backlightctl sim touch` can wake it
    set_problem: Callable[[Problem | None], None] | None = None
    cost: str = "idleness only dims"  # of a problem


class _Record:
    def __init__(self) -> None:
        self.power = PowerWatch()
        self.problem: Problem | None = None
        self.had_device = False


class Inputs:
    def __init__(self, host: "Host") -> None:
        self._host, self._loop = host, host.scheduler
        self._users: dict[User, _Record] = {}
        self._open: dict[str, Source] = {}
        self._unwanted: set[tuple[str, int]] = set()  # by path and inode
        self._denied = False
        self._scan_timer: Timer | None = None
        self._tick_timer: Timer | None = None
        self._tick_due_s = math.inf

    def add(self, user: User) -> None:
        self._users[user] = _Record()
        self._subscribe(user.light)
        self._unwanted.clear()
        self._scan()

    def remove(self, user: User) -> None:
        if self._users.pop(user, None):
            user.light.unsubscribe(self._set_grabs)
            for other in self._users:  # it may be on the same light
                self._subscribe(other.light)
            self._scan()

    def before_idling(self, user: User, *, going_dark: bool) -> None:
        """Report any activity and any problem that another program's grab has kept from us."""
        for path, source in self._sources_of(user).items():
            self._work(path, partial(source.look, probe=going_dark))
        self._report()

    def went_dark(self, user: User) -> None:
        if user in self._users:
            self._users[user].power.went_dark(self._loop.time())

    def grab_would_strand_a_finger(self, user: User) -> bool:
        sources = self._sources_of(user).values() if "touch" in user.kinds else ()
        return any(source.grab_would_strand_a_finger for source in sources)

    def _subscribe(self, light: "Handle") -> None:
        light.unsubscribe(self._set_grabs)
        light.subscribe(self._set_grabs)

    def _users_of(self, device: InputDevice) -> list[User]:
        return [user for user in self._users if not device.kinds.isdisjoint(user.kinds)]

    def _sources_of(self, user: User) -> dict[str, Source]:
        return {p: s for p, s in self._open.items() if not s.device.kinds.isdisjoint(user.kinds)}

    def _scan(self) -> None:
        if self._scan_timer:
            self._scan_timer.cancel()
        for path, source in list(self._open.items()):
            if not self._users_of(source.device):
                self._close(path)
            elif source.taken or self._awaits_activity(source):
                self._work(path, partial(source.look, probe=source.taken))
        if not self._users:
            self._cancel_tick()
            return
        self._scan_timer = self._loop.call_at(next_beat_s(self._loop.time(), _SCAN_S), self._scan)
        nodes = self._host.port(list_nodes)()
        self._unwanted &= nodes
        self._denied = False
        for path, inode in sorted(nodes - self._unwanted):
            if path not in self._open:
                self._try(path, inode)
        for source in self._open.values():
            wanted = {kind for user in self._users for kind in user.kinds} & source.device.kinds
            source.is_pointer = wanted != {"touch"}
        self._report()

    def _try(self, path: str, inode: int) -> None:
        try:
            device = self._host.port(InputDevice)(path)
        except OSError as error:
            self._denied |= error.errno in (errno.EACCES, errno.EPERM)
            return
        if not (users := self._users_of(device)):
            self._unwanted.add((path, inode))
            device.close()
            return
        try:
            source = Source(device, min(user.idle_after_s for user in users), self._loop.time())
        except OSError:
            device.close()
            return
        if "touch" in device.kinds and device.has_keys:
            log.info("%s also has keys, so its touches are not hidden while it is dark", path)
        self._open[path] = source
        self._loop.add_reader(device.descriptor, partial(self._readable, path))

    def _close(self, path: str) -> None:
        device = self._open.pop(path).device
        self._loop.remove_reader(device.descriptor)
        device.close()

    def _work(self, path: str, job: Callable[[float], None]) -> None:
        try:
            job(self._loop.time())
        except OSError:
            for user in self._users_of(self._open[path].device):
                if Until.ACTIVITY in user.light.status.decision.dark_until:
                    self._users[user].power.vanished(self._loop.time())
            self._close(path)

    def _readable(self, path: str) -> None:
        self._work(path, self._open[path].read)
        self._report()

    def _tick(self) -> None:
        self._cancel_tick()
        for path, source in list(self._open.items()):
            self._work(path, source.look if source.taken else source.read)
        self._report(resting_fingers=True)

    def _report(self, *, resting_fingers: bool = False) -> None:
        now_s = self._loop.time()
        for source in list(self._open.values()):
            pressed, source.pressed = source.pressed, False
            if source.was_used() or (resting_fingers and source.watch.in_use(now_s)):
                for user in self._users_of(source.device):
                    if user.set_problem and pressed:
                        user.light.report_touch()
                    elif user.set_problem:
                        user.light.report_activity()
        for user, record in list(self._users.items()):
            if user.set_problem and (problem := self._problem(user, record)) != record.problem:
                record.problem = problem
                user.set_problem(
                    problem and problem._replace(words=problem.words.format(user.cost))
                )
        self._set_grabs()

    def _problem(self, user: User, record: _Record) -> Problem | None:
        sources = self._sources_of(user).values()
        record.had_device |= bool(sources)
        if record.power.goes_with_the_panel:
            return _UNPOWERED
        if any(source.watch.is_faulty(self._loop.time()) for source in sources):
            return _FAULTY
        for kind in user.kinds:
            # A program that remaps a device grabs it, and passes its events on through another.
            taken = [source.taken for source in sources if kind in source.device.kinds]
            if taken and all(taken):
                return _TAKEN
        if sources or (user.simulated and not record.had_device):
            return None
        words = f"no input device for {' or '.join(user.kinds)} can be read, so {{}}"
        remedy = _how_to_opt_in() if self._denied else "Connect one, or set inputs = []"
        return Problem("input-missing", words, remedy)

    def _awaits_activity(self, source: Source) -> bool:
        ceilings = (user.light.status.decision.held_by for user in self._users_of(source.device))
        return any(ceiling and ceiling.until is Until.ACTIVITY for ceiling in ceilings)

    def _set_grabs(self, _: object = None) -> None:
        """The lights call this, so it reports nothing to them: it leaves that to a tick."""
        for path, source in list(self._open.items()):
            users = self._users_of(source.device)
            statuses = [user.light.status for user in users if "touch" in user.kinds]
            decisions = [status.decision for status in statuses]
            dark = bool(statuses) and all(map(_hides_touches, statuses))
            awaited = any(each.dark_until and not each.hides_touches for each in decisions)
            was_taken = source.taken
            self._work(path, partial(source.hide, dark=dark, awaited=awaited))
            if path not in self._open or source.taken != was_taken or source.used:
                self._tick_within(0)
            elif source.contacts.in_doubt:
                self._tick_within(SHORTEST_TOUCH_S)
            elif source.watch.in_use(self._loop.time()) or (source.device.grabbed and not dark):
                self._tick_within(_TICK_S)
            elif source.taken and self._awaits_activity(source):
                self._tick_within(_LOOK_S)

    def _tick_within(self, delay_s: float) -> None:
        if (due_s := self._loop.time() + delay_s) < self._tick_due_s:
            self._cancel_tick()
            self._tick_due_s, self._tick_timer = due_s, self._loop.call_at(due_s, self._tick)

    def _cancel_tick(self) -> None:
        if self._tick_timer:
            self._tick_timer.cancel()
        self._tick_due_s, self._tick_timer = math.inf, None


def _hides_touches(status: Status) -> bool:
    decision = status.decision
    if decision.dark_until or not status.fact("idle", "hide_while_dimmed", False):
        return decision.hides_touches
    return decision.held_by is not None and decision.held_by.until is Until.ACTIVITY
