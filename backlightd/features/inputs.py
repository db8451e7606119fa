"""The input devices that end idleness. All lights share them, as a grab hides one from everybody."""

import errno
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from backlightd.core.problem import Problem
from backlightd.linux.evdev import InputDevice, list_nodes
from backlightd.policy.touch import InputWatch

if TYPE_CHECKING:
    from backlightd.core.handle import Handle
    from backlightd.core.host import Host
    from backlightd.core.worker import Timer

_SCAN_S = 2.0  # for new devices, and for the rights that udev gives them later
_TICK_S = 0.1  # while something is held, or a grab is ending
_OPT_IN = (
    "Run `sudo systemctl edit backlightd`, add `SupplementaryGroups=input` and"
    " `DeviceAllow=char-input r` under [Service], and restart it"
)


class _Open(NamedTuple):
    device: InputDevice
    watch: InputWatch


class User(NamedTuple):
    """One light's interest in input devices."""

    light: "Handle"
    kinds: tuple[str, ...]
    idle_after_s: float
    simulated: bool  # `backlightctl sim touch` can wake it
    set_problem: Callable[[Problem | None], None]


class Inputs:
    def __init__(self, host: "Host") -> None:
        self._host, self._loop = host, host.scheduler
        self._problems: dict[User, Problem | None] = {}  # for each user
        self._open: dict[str, _Open] = {}
        self._unwanted: set[tuple[str, int]] = set()  # by path and inode
        self._denied = False
        self._scan_timer: Timer | None = None
        self._tick_timer: Timer | None = None

    def add(self, user: User) -> None:
        self._problems[user] = None
        user.light.subscribe(self._set_grabs)
        self._unwanted.clear()
        self._scan()

    def remove(self, user: User) -> None:
        if user in self._problems:
            del self._problems[user]
            user.light.unsubscribe(self._set_grabs)
            self._scan()

    def _users_of(self, device: InputDevice) -> list[User]:
        return [user for user in self._problems if not device.kinds.isdisjoint(user.kinds)]

    def _scan(self) -> None:
        if self._scan_timer:
            self._scan_timer.cancel()
        for path, (device, _) in list(self._open.items()):
            if not self._users_of(device):
                self._close(path)
        if not self._problems:
            return
        self._scan_timer = self._loop.call_later(_SCAN_S, self._scan)
        nodes = self._host.port(list_nodes)()
        self._unwanted &= nodes
        self._denied = False
        for path, inode in sorted(nodes - self._unwanted):
            if path not in self._open:
                self._try(path, inode)
        self._report_problems()
        self._set_grabs()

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
        idle_after_s = min(user.idle_after_s for user in users)
        self._open[path] = _Open(device, InputWatch(idle_after_s, self._loop.time(), down=False))
        self._loop.add_reader(device.descriptor, partial(self._readable, path))
        self._readable(path)

    def _close(self, path: str) -> None:
        device, _ = self._open.pop(path)
        self._loop.remove_reader(device.descriptor)
        device.close()

    def _readable(self, path: str) -> None:
        device, watch = self._open[path]
        try:
            changed, pressed = device.read()
            down = device.is_down()
        except OSError:
            self._close(path)
            self._report_problems()
            return
        if (changed or down != watch.down) and watch.events(
            self._loop.time(), down=down, pressed=pressed
        ):
            for user in self._users_of(device):
                user.light.report_activity()
        self._set_grabs()

    def _tick(self) -> None:
        self._tick_timer = None
        for device, watch in list(self._open.values()):
            for user in self._users_of(device) if watch.in_use(self._loop.time()) else ():
                user.light.report_activity()
        self._set_grabs()

    def _set_grabs(self, _: object = None) -> None:
        now_s, busy = self._loop.time(), False
        for device, watch in self._open.values():
            users = self._users_of(device) if "touch" in device.kinds else []
            dark = bool(users) and all(user.light.status.decision.hides_touches for user in users)
            if watch.wants_grab(now_s, dark=dark, grabbed=device.grabbed) != device.grabbed:
                _toggle_grab(device)
            busy |= watch.in_use(now_s) or (device.grabbed and not dark)
        if busy and self._tick_timer is None:
            self._tick_timer = self._loop.call_later(_TICK_S, self._tick)

    def _report_problems(self) -> None:
        for user, old in [*self._problems.items()]:
            watches = [
                watch for device, watch in self._open.values() if user in self._users_of(device)
            ]
            kinds, problem = " or ".join(user.kinds), None
            if any(watch.is_faulty(self._loop.time()) for watch in watches):
                words = "an input device never rests, so it is ignored and idleness only dims"
                problem = Problem("input-faulty", words, "Check it")
            elif not (watches or user.simulated):
                remedy = _OPT_IN if self._denied else "Connect one, or set inputs = []"
                words = f"no input device for {kinds} can be read, so idleness only dims"
                problem = Problem("input-missing", words, remedy)
            if problem != old:
                self._problems[user] = problem
                user.set_problem(problem)


def _toggle_grab(device: InputDevice) -> None:
    device.grab(not device.grabbed)
    try:
        # A finger that landed just before the grab has been seen by others, who must see it lift.
        if device.grabbed and device.is_down():
            device.grab(False)
    except OSError:  # it has gone, which the next read shows
        return
