"""One input device: its kind, whether anything is held down, and its grab. No key's code is kept."""

import array
import contextlib
import fcntl
import os
import struct

_EVENT = struct.Struct("llHHi")  # two longs on every ABI, whatever its time_t
_KEY, _REL, _ABS = 1, 2, 3
_ABS_X, _ABS_MT_X, _TRACKING_ID = 0x00, 0x35, 0x39
_BTN_LEFT, _BTN_TOOL_FINGER, _BTN_TOUCH = 0x110, 0x145, 0x14A
_DIRECT, _POINTER, _ACCELEROMETER = 1 << 1, 1 << 0, 1 << 6
_BUTTONS = 0xFF << _BTN_LEFT | 1 << _BTN_TOUCH
_JOYSTICK = 0xFFFFFFFF << 0x120
_KEYS = (1 << 0x100) - 2 | (1 << 0x2C0) - (1 << 0x160)
_GET_PROPERTIES, _GET_SLOTS, _GET_KEYS, _GET_BITS = 0x09, 0x0A, 0x18, 0x20
_GRAB = 0x40044590
_MOST_SLOTS = 64


def list_nodes() -> set[tuple[str, int]]:
    """Each with its inode, which tells a new device from the last of that number."""
    try:
        return {(e.path, e.inode()) for e in os.scandir("/dev/input") if e.name.startswith("event")}
    except OSError:
        return set()


class InputDevice:
    def __init__(self, path: str) -> None:
        """Raises OSError, as does every method once the device has gone."""
        self.descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_CLOEXEC)
        self.grabbed = False
        try:
            self.kinds = self._kinds()
        except OSError:
            self.close()
            raise

    def close(self) -> None:
        os.close(self.descriptor)

    def read(self) -> tuple[bool, bool]:
        """Whether a key or an axis has changed, and whether something new went down."""
        data = b""
        with contextlib.suppress(BlockingIOError):
            data = os.read(self.descriptor, _EVENT.size * 256)
        events = [event[2:] for event in _EVENT.iter_unpack(data) if event[2] in (_KEY, _REL, _ABS)]
        return bool(events), any(
            (kind, value) == (_KEY, 1) or ((kind, code) == (_ABS, _TRACKING_ID) and value >= 0)
            for kind, code, value in events
        )

    def is_down(self) -> bool:
        """Asked of the kernel, so that dropped events do not matter."""
        if self._bits(_GET_KEYS) & (_BUTTONS | _KEYS):
            return True
        slots = array.array("i", [_TRACKING_ID, *[-1] * _MOST_SLOTS])
        with contextlib.suppress(OSError):  # it has no slots
            fcntl.ioctl(self.descriptor, _reading(_GET_SLOTS, len(slots) * slots.itemsize), slots)
        return max(slots[1:]) >= 0

    def grab(self, on: bool) -> None:
        """It stays as it is if another program has the grab."""
        with contextlib.suppress(OSError):
            fcntl.ioctl(self.descriptor, _GRAB, int(on))
            self.grabbed = on

    def _kinds(self) -> set[str]:
        quality = self._bits(_GET_PROPERTIES)
        keys, relative, absolute = (self._bits(_GET_BITS + kind) for kind in (_KEY, _REL, _ABS))
        positioned = absolute & (1 << _ABS_X | 1 << _ABS_MT_X)
        if quality & _ACCELEROMETER or (absolute and keys & _JOYSTICK):
            return set()
        # Old touchscreen drivers do not say that they are direct.
        is_pad = quality & _POINTER or keys >> _BTN_TOOL_FINGER & 1
        if positioned and (quality & _DIRECT or (keys >> _BTN_TOUCH & 1 and not is_pad)):
            return {"touch"}
        kinds = set()
        if (relative & 3 or positioned) and keys & _BUTTONS:
            kinds.add("pointer")
        if keys & _KEYS:
            kinds.add("keys")
        return kinds

    def _bits(self, request: int) -> int:
        words = array.array("L", bytes(96))
        fcntl.ioctl(self.descriptor, _reading(request, 96), words)
        return sum(word << index * words.itemsize * 8 for index, word in enumerate(words))


def _reading(number: int, size_bytes: int) -> int:
    return 2 << 30 | size_bytes << 16 | ord("E") << 8 | number
