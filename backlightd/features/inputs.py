"""The input devices that end idleness. All lights share them, as a grab hides one from everybody."""

import asyncio
import errno
import os
from pathlib import Path
from typing import NamedTuple

from backlightd.core.light import Light
from backlightd.core.problem import Problem
from backlightd.core.status import Status
from backlightd.features.idle import IdleFollower
from backlightd.linux.evdev import InputDevice
from backlightd.policy.touch import InputWatch

INPUT_DIR = Path("/dev/input")
_SCAN_S = 2.0  # for new devices, and for the rights that udev gives them later
_TICK_S = 0.1  # while something is held, or a grab is ending
_OPT_IN = (
    "Run `sudo systemctl edit backlightd`, add `SupplementaryGroups=input` and"
    " `DeviceAllow=char-input r` under [Service], and restart it"
)


class _Open(NamedTuple):
    device: InputDevice
    watch: InputWatch


class _User(NamedTuple):
    idle: IdleFollower
    simulated: bool  # `backlightctl sim touch` can wake it


class Inputs:
    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._users: dict[Light, _User] = {}
        self._open: dict[str, _Open] = {}
        self._unwanted: set[tuple[str, int]] = set()  # by path and inode
        self._problems: dict[Light, Problem | None] = {}
        self._denied = False
        self._scan_timer: asyncio.TimerHandle | None = None
        self._tick_timer: asyncio.TimerHandle | None = None

    def add(self, light: Light, idle: IdleFollower, simulated: bool) -> None:
        self._users[light] = _User(idle, simulated)
        light.subscribe(self._set_grabs)
        self._unwanted.clear()
        self._scan()

    def remove(self, light: Light) -> None:
        if self._users.pop(light, None):
            light.unsubscribe(self._set_grabs)
            self._problems.pop(light, None)
            self._scan()

    def _users_of(self, device: InputDevice) -> list[Light]:
        return [
            light for light, user in self._users.items() if device.kinds & {*user.idle.rules.inputs}
        ]

    def _scan(self) -> None:
        if self._scan_timer:
            self._scan_timer.cancel()
        for path, (device, _) in list(self._open.items()):
            if not self._users_of(device):
                self._close(path)
        if not self._users:
            return
        self._scan_timer = self._loop.call_later(_SCAN_S, self._scan)
        try:
            nodes = {
                (e.path, e.inode()) for e in os.scandir(INPUT_DIR) if e.name.startswith("event")
            }
        except OSError:
            nodes = set()
        self._unwanted &= nodes
        self._denied = False
        for path, inode in sorted(nodes - self._unwanted):
            if path not in self._open:
                self._try(path, inode)
        self._report_problems()
        self._set_grabs()

    def _try(self, path: str, inode: int) -> None:
        try:
            device = InputDevice(path)
        except OSError as error:
            self._denied |= error.errno in (errno.EACCES, errno.EPERM)
            return
        rules = [self._users[light].idle.rules for light in self._users_of(device)]
        if not rules:
            self._unwanted.add((path, inode))
            device.close()
            return
        idle_after_s = min(rule.next_change_s(0) for rule in rules)
        self._open[path] = _Open(device, InputWatch(idle_after_s, self._loop.time(), down=False))
        self._loop.add_reader(device.descriptor, self._readable, path)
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
            for light in self._users_of(device):
                light.report_activity()
        self._set_grabs()

    def _tick(self) -> None:
        self._tick_timer = None
        for device, watch in list(self._open.values()):
            for light in self._users_of(device) if watch.in_use(self._loop.time()) else ():
                light.report_activity()
        self._set_grabs()

    def _set_grabs(self, _: Status | None = None) -> None:
        now_s, busy = self._loop.time(), False
        for device, watch in self._open.values():
            users = self._users_of(device) if "touch" in device.kinds else []
            dark = bool(users) and all(light.status.decision.hides_touches for light in users)
            if watch.wants_grab(now_s, dark=dark, grabbed=device.grabbed) != device.grabbed:
                _toggle_grab(device)
            busy |= watch.in_use(now_s) or (device.grabbed and not dark)
        if busy and self._tick_timer is None:
            self._tick_timer = self._loop.call_later(_TICK_S, self._tick)

    def _report_problems(self) -> None:
        for light, (idle, simulated) in self._users.items():
            watches = [
                watch for device, watch in self._open.values() if light in self._users_of(device)
            ]
            kinds, problem = " or ".join(idle.rules.inputs), None
            if any(watch.is_faulty(self._loop.time()) for watch in watches):
                words = "an input device never rests, so it is ignored and idleness only dims"
                problem = Problem("input-faulty", words, "Check it")
            elif not (watches or simulated):
                remedy = _OPT_IN if self._denied else "Connect one, or set inputs = []"
                words = f"no input device for {kinds} can be read, so idleness only dims"
                problem = Problem("input-missing", words, remedy)
            if problem != self._problems.get(light):
                self._problems[light] = problem
                idle.set_input_problem(problem)


def _toggle_grab(device: InputDevice) -> None:
    device.grab(not device.grabbed)
    try:
        # A finger that landed just before the grab has been seen by others, who must see it lift.
        if device.grabbed and device.is_down():
            device.grab(False)
    except OSError:  # it has gone, which the next read shows
        return
