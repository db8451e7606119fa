"""One input device: its kind, what is held down, and its grab. A key is forgotten as it lifts."""

import array
import contextlib
import errno
import fcntl
import os
import struct
from typing import NamedTuple

_EVENT = struct.Struct("llHHi")  # two longs on every ABI, whatever its time_t
_SYN, _KEY, _REL, _ABS, _SWITCH = 0, 1, 2, 3, 5
_DROPPED = 3
_ABS_X, _ABS_Y, _SLOT, _ABS_MT_X, _TRACKING_ID = 0x00, 0x01, 0x2F, 0x35, 0x39
_BTN_LEFT, _BTN_TOOL_PEN, _BTN_TOOL_FINGER, _BTN_TOUCH = 0x110, 0x140, 0x145, 0x14A
_DIRECT, _POINTER, _ACCELEROMETER = 1 << 1, 1 << 0, 1 << 6
_BUTTONS = 0xFF << _BTN_LEFT | 1 << _BTN_TOUCH
_JOYSTICK = 0xFFFFFFFF << 0x120
_KEYS = (1 << 0x100) - 2 | (1 << 0x2C0) - (1 << 0x160)
# Left Meta and F1 to F6, which the goodix driver declares whether or not the glass has keys.
_DOUBTFUL_KEYS = 1 << 125 | 0x3F << 59
_GET_PROPERTIES, _GET_SLOTS, _GET_KEYS, _GET_BITS, _GET_AXIS, _GRAB = 9, 10, 0x18, 0x20, 0x40, 0x90
_MOST_SLOTS = 64
_FIRST_SLOT = 0x300  # contacts are numbered after the keys


def directions(machine: str) -> tuple[int, int]:
    """The bits of an ioctl's number that say "read" and "write"."""
    if machine.startswith(("mips", "ppc", "powerpc", "sparc", "alpha", "parisc")):
        return 0x4000_0000, 0x8000_0000
    return 0x8000_0000, 0x4000_0000


_READ, _WRITE = directions(os.uname().machine)


def list_nodes() -> set[tuple[str, int]]:
    """Each with its inode, which tells a new device from the last of that number."""
    try:
        return {(e.path, e.inode()) for e in os.scandir("/dev/input") if e.name.startswith("event")}
    except OSError:
        return set()


class Change(NamedTuple):
    what: int  # tells it from all else that is down
    down: bool
    is_key: bool  # and no finger or button
    stamp_s: float | None  # by the kernel's clock; None if its event was never read


class News(NamedTuple):
    changes: list[Change]
    moved: bool

    def __bool__(self) -> bool:
        return bool(self.changes) or self.moved


class InputDevice:
    def __init__(self, path: str) -> None:
        """Raises OSError, as does every method once the device has gone."""
        self.descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_CLOEXEC)
        self.grabbed = False
        self.down: set[int] = set()
        self._axes: dict[int, int] = {}
        try:
            keys, self._absolute = self._bits(_GET_BITS + _KEY), self._bits(_GET_BITS + _ABS)
            self.kinds = self._kinds(keys)
            # Keys or a switch, which a grab would hide as well.
            self.has_keys = bool(keys & _KEYS & ~_DOUBTFUL_KEYS or self._bits(_GET_BITS + _SWITCH))
            self._ask_axes()
        except OSError:
            self.close()
            raise
        self.others_slot = self._axes.get(_SLOT, 0)  # the last that applications were told of

    def close(self) -> None:
        os.close(self.descriptor)

    def read(self) -> News:
        """What its waiting events tell."""
        data = b""
        with contextlib.suppress(BlockingIOError):
            data = os.read(self.descriptor, _EVENT.size * 1024)
        changes, moved, dropped = [], False, False
        for seconds, micros, kind, code, value in _EVENT.iter_unpack(data):
            stamp_s = seconds + micros / 1e6
            if kind == _KEY and (_BUTTONS | _KEYS) >> code & 1:
                changes += self._set(code, value != 0, stamp_s)
            elif (kind, code) == (_ABS, _TRACKING_ID) and _SLOT in self._axes:
                changes += self._set(_FIRST_SLOT + self._axes[_SLOT], value >= 0, stamp_s)
            elif kind == _ABS and code in self._axes:
                self._axes[code] = value
            moved |= kind in (_REL, _ABS)
            dropped |= (kind, code) == (_SYN, _DROPPED)
        if dropped:
            changes += self.ask().changes
        if not self.grabbed:
            self.others_slot = self._axes.get(_SLOT, 0)
        return News(changes, moved)

    def ask(self) -> News:
        """What has changed that no event has told. This shows even through another's grab."""
        keys, axes = self._bits(_GET_KEYS) & (_BUTTONS | _KEYS), dict(self._axes)
        down = {code for code in range(keys.bit_length()) if keys >> code & 1}
        if _SLOT in axes:
            slots = array.array("i", [_TRACKING_ID, *[-1] * _MOST_SLOTS])
            self._get(_GET_SLOTS, slots)
            down |= {_FIRST_SLOT + slot for slot, contact in enumerate(slots[1:]) if contact >= 0}
        self._ask_axes()
        changes = [c for what in down ^ self.down for c in self._set(what, what in down, None)]
        return News(changes, axes != self._axes)

    def grab(self, on: bool) -> bool:
        """False if another program has the grab."""
        try:
            fcntl.ioctl(self.descriptor, _request(_WRITE, _GRAB, 4), int(on))
        except OSError as error:
            if error.errno == errno.EBUSY:
                return False
            raise
        self.grabbed = on
        return True

    def _set(self, what: int, down: bool, stamp_s: float | None) -> list[Change]:
        if down == (what in self.down):
            return []
        self.down ^= {what}
        is_key = bool(_KEYS >> what & 1)
        self.has_keys |= is_key
        return [Change(what, down, is_key, stamp_s)]

    def _ask_axes(self) -> None:
        for axis in (_ABS_X, _ABS_Y, _SLOT):
            if self._absolute >> axis & 1:
                self._axes[axis] = self._get(_GET_AXIS + axis, array.array("i", [0] * 6))[0]

    def _kinds(self, keys: int) -> set[str]:
        quality, moves = self._bits(_GET_PROPERTIES), self._bits(_GET_BITS + _REL) & 3
        positioned = self._absolute & (1 << _ABS_X | 1 << _ABS_MT_X)
        if quality & _ACCELEROMETER or (self._absolute and keys & _JOYSTICK):
            return set()
        # Old touchscreen drivers do not say that they are direct.
        is_pad = quality & _POINTER or keys >> _BTN_TOOL_FINGER & 1
        if positioned and (quality & _DIRECT or (keys >> _BTN_TOUCH & 1 and not is_pad)):
            return {"touch"}
        kinds = set()
        if (moves or positioned) and keys & _BUTTONS:
            kinds.add("pointer")
            if not (moves or is_pad or keys >> _BTN_TOOL_PEN & 1):
                kinds.add("touch")  # many touchscreens pose as an absolute mouse
        if keys & _KEYS:
            kinds.add("keys")
        return kinds

    def _bits(self, number: int) -> int:
        words = self._get(number, array.array("L", bytes(96)))
        return sum(word << index * words.itemsize * 8 for index, word in enumerate(words))

    def _get(self, number: int, answer: "array.array[int]") -> "array.array[int]":
        fcntl.ioctl(self.descriptor, _request(_READ, number, len(answer) * answer.itemsize), answer)
        return answer


def _request(direction: int, number: int, size_bytes: int) -> int:
    return direction | size_bytes << 16 | ord("E") << 8 | number
