"""Stand-ins for /dev/input/event*, after the kernel's evdev. They share no code with the daemon."""

import os
import struct
from errno import EACCES, EAGAIN, EBUSY, EINVAL, ENODEV

from tests.support.nodes import fail, in_kernel

EV_SYN, EV_KEY, EV_REL, EV_ABS, EV_SW = 0, 1, 2, 3, 5
SYN_REPORT, SYN_DROPPED = 0, 3
KEY_A, BTN_LEFT, BTN_TRIGGER, BTN_TOOL_FINGER, BTN_TOUCH = 30, 0x110, 0x120, 0x145, 0x14A
X, Y, ABS_MT_SLOT, ABS_MT_X, ABS_MT_Y, ABS_MT_TRACKING_ID = 0, 1, 0x2F, 0x35, 0x36, 0x39
PROP_POINTER, PROP_DIRECT, PROP_ACCELEROMETER = 0, 1, 6

_MULTI_TOUCH = (ABS_MT_SLOT, ABS_MT_X, ABS_MT_Y, ABS_MT_TRACKING_ID)
# Properties, and the codes of each type of event.
MODELS = {
    "touchscreen": ([PROP_DIRECT], {EV_KEY: [BTN_TOUCH], EV_ABS: [X, Y, *_MULTI_TOUCH]}),
    "slots only": ([PROP_DIRECT], {EV_ABS: _MULTI_TOUCH}),
    "resistive": ([], {EV_KEY: [BTN_TOUCH], EV_ABS: [X, Y]}),
    "touchpad": ([PROP_POINTER], {EV_KEY: [BTN_TOUCH, BTN_TOOL_FINGER, BTN_LEFT], EV_ABS: [X, Y]}),
    "mouse": ([], {EV_KEY: [BTN_LEFT], EV_REL: [X, Y]}),
    "keyboard": ([], {EV_KEY: [KEY_A]}),
    "joystick": ([], {EV_KEY: [BTN_TRIGGER], EV_ABS: [X, Y]}),
    "accelerometer": ([PROP_ACCELEROMETER], {EV_ABS: [X, Y]}),
    "lid": ([], {EV_SW: [0]}),
}

_EVENT = struct.Struct("llHHi")
_BUFFER_EVENTS = 64
_EVIOCGRAB, _READING = 0x40044590, 2
_GPROP, _GMTSLOTS, _GKEY, _GBIT = 0x09, 0x0A, 0x18, 0x20
_APPLICATION = "an application"


class FakeInput:
    def __init__(self, nodes, model, number=0, denied=False):
        self.nodes, self._path, self.denied = nodes, f"/dev/input/event{number}", denied
        self.properties, self.codes = MODELS[model]
        self.keys, self.contact = set(), -1  # what is down; the first slot's tracking ID
        self.clients, self.grabber, self.exists = [], None, True
        self.grabs = 0
        self.seen_by_others = []  # "down" and "up", as an application gets them
        nodes.add(self._path, self)

    def open(self, flags):
        if self.denied or flags & os.O_ACCMODE != os.O_RDONLY:  # the unit allows only reading
            fail(EACCES)
        assert flags & os.O_NONBLOCK, "a read would block the daemon"
        self.clients.append(_Client(self))
        return self.clients[-1]

    @in_kernel
    def is_open(self):
        return bool(self.clients)

    @in_kernel
    def is_grabbed(self):
        return self.grabber in self.clients

    @in_kernel
    def all_read(self):
        return not any(client.queue for client in self.clients)

    @in_kernel
    def grab_by_application(self, on):
        assert not self.is_grabbed()
        self.grabber = _APPLICATION if on else None

    @in_kernel
    def press(self, down=True):
        """A finger lands, or the first key goes down."""
        events = []
        if ABS_MT_TRACKING_ID in self.codes.get(EV_ABS, ()):
            self.contact = 7 if down else -1
            events.append((EV_ABS, ABS_MT_TRACKING_ID, self.contact))
        for key in self.codes.get(EV_KEY, ())[:1]:
            self.keys = {key} if down else set()
            events.append((EV_KEY, key, int(down)))
        if not self.is_grabbed():
            self.seen_by_others.append("down" if down else "up")
        for client in self.clients:
            if self.grabber in (None, client):
                client.take([*events, (EV_SYN, SYN_REPORT, 0)])

    def lift(self):
        self.press(False)

    @in_kernel
    def tap(self):
        self.press()
        self.lift()

    @in_kernel
    def unplug(self):
        self.exists = False
        self.nodes.remove(self._path)


class _Client:
    def __init__(self, device):
        self._device, self.queue = device, []

    @property
    def ready(self):
        return bool(self.queue) or not self._device.exists

    def take(self, events):
        for event in events:
            self.queue.append(event)
            if len(self.queue) >= _BUFFER_EVENTS:
                self.queue = [(EV_SYN, SYN_DROPPED, 0), event]

    def read(self, size):
        if size < _EVENT.size:
            fail(EINVAL)
        if not self._device.exists:
            fail(ENODEV)
        count = size // _EVENT.size
        events, self.queue = self.queue[:count], self.queue[count:]
        return b"".join(_EVENT.pack(0, 0, *event) for event in events) or fail(EAGAIN)

    def ioctl(self, request, argument):
        device, number, size = self._device, request & 0xFF, request >> 16 & 0x3FFF
        if not device.exists:
            fail(ENODEV)
        if request == _EVIOCGRAB:
            return self._grab(argument != 0)
        if (request >> 30, request >> 8 & 0xFF) != (_READING, ord("E")):
            fail(EINVAL)
        assert size <= len(argument), "the kernel would write beyond the buffer"
        if number == _GPROP:
            return _bitmap(device.properties, size)
        if number == _GKEY:  # the answer replaces the key events that are still waiting
            self.queue = [event for event in self.queue if event[0] != EV_KEY]
            return _bitmap(device.keys, size)
        if number - _GBIT in (EV_KEY, EV_REL, EV_ABS, EV_SW):
            return _bitmap(device.codes.get(number - _GBIT, ()), size)
        if number == _GMTSLOTS and ABS_MT_SLOT in device.codes.get(EV_ABS, ()):
            assert struct.unpack_from("i", argument) == (ABS_MT_TRACKING_ID,)
            return struct.pack("3i", ABS_MT_TRACKING_ID, device.contact, -1)[:size]
        return fail(EINVAL)

    def release(self):
        self._device.clients.remove(self)
        if self._device.grabber is self:
            self._device.grabber = None

    def _grab(self, on):
        device = self._device
        if on and device.grabber:
            fail(EBUSY)
        if not on and device.grabber is not self:
            fail(EINVAL)
        device.grabber = self if on else None
        device.grabs += on


def _bitmap(codes, size):
    word_bits = struct.calcsize("L") * 8
    words = [0] * (0x300 // word_bits)
    for code in codes:
        words[code // word_bits] |= 1 << code % word_bits
    return struct.pack(f"{len(words)}L", *words)[:size]
