"""Stand-ins for /dev/input/event*, after the kernel's evdev. They share no code with the daemon."""

import os
import struct
from collections import Counter
from errno import EACCES, EAGAIN, EBUSY, EINVAL, ENODEV

from tests.support.nodes import fail, in_kernel

EV_SYN, EV_KEY, EV_REL, EV_ABS, EV_SW = 0, 1, 2, 3, 5
SYN_REPORT, SYN_DROPPED = 0, 3
KEY_A, BTN_LEFT, BTN_TRIGGER, BTN_TOOL_FINGER, BTN_TOUCH = 30, 0x110, 0x120, 0x145, 0x14A
KEY_POWER, KEY_LEFTMETA = 116, 125
X, Y, ABS_MT_SLOT, ABS_MT_X, ABS_MT_Y, ABS_MT_TRACKING_ID = 0, 1, 0x2F, 0x35, 0x36, 0x39
PROP_POINTER, PROP_DIRECT, PROP_ACCELEROMETER = 0, 1, 6

_MULTI_TOUCH = (ABS_MT_SLOT, ABS_MT_X, ABS_MT_Y, ABS_MT_TRACKING_ID)
# Properties, and the codes of each type of event.
MODELS = {
    "touchscreen": ([PROP_DIRECT], {EV_KEY: [BTN_TOUCH], EV_ABS: [X, Y, *_MULTI_TOUCH]}),
    "slots only": ([PROP_DIRECT], {EV_ABS: _MULTI_TOUCH}),
    "resistive": ([], {EV_KEY: [BTN_TOUCH], EV_ABS: [X, Y]}),
    "absolute mouse": ([], {EV_KEY: [BTN_LEFT], EV_ABS: [X, Y]}),
    "with power key": ([PROP_DIRECT], {EV_KEY: [BTN_TOUCH, KEY_POWER], EV_ABS: [X, Y]}),
    "goodix": ([PROP_DIRECT], {EV_KEY: [BTN_TOUCH, KEY_LEFTMETA, *range(59, 65)], EV_ABS: [X, Y]}),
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
_GPROP, _GMTSLOTS, _GKEY, _GBIT, _GABS = 0x09, 0x0A, 0x18, 0x20, 0x40
_APPLICATION = "an application"


class FakeInput:
    def __init__(self, nodes, model, number=0, denied=False):
        self.nodes, self._path, self.denied = nodes, f"/dev/input/event{number}", denied
        self.properties, self.codes = MODELS[model]
        self.keys, self.fingers = set(), set()  # what is down: codes, and slots
        self.axes, self._ago_s = Counter(), 0
        self.held_for_others, self._others_slot = set(), 0  # the slots, as an application has them
        self.clients, self.grabber, self.exists = [], None, True
        self.grabs = 0  # that were kept: not those given back in the very next call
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
        """Returns False if that fails, since the daemon has the grab."""
        if self.is_grabbed():
            return False
        self.grabber = _APPLICATION if on else None
        return True

    @in_kernel
    def press(self, down=True, slot=0):
        """A finger lands, each time somewhere else, or the first key goes down."""
        if not self.exists or down == (slot in self.fingers):
            return
        events, axes = [], self.codes.get(EV_ABS, ())
        self.fingers ^= {slot}
        if ABS_MT_SLOT in axes:
            if slot != self.axes[ABS_MT_SLOT]:  # only a change is sent
                events.append((EV_ABS, ABS_MT_SLOT, slot))
            events.append((EV_ABS, ABS_MT_TRACKING_ID, 7 + slot if down else -1))
        if down and X in axes:
            events.append((EV_ABS, X, self.axes[X] + 1))
        for key in self.codes.get(EV_KEY, ())[:1]:
            if bool(self.fingers) != (key in self.keys):
                events.append((EV_KEY, key, int(down)))
        self.send(events, "down" if down else "up")

    def lift(self, slot=0):
        self.press(False, slot)

    @in_kernel
    def tap(self):
        """It is all over by the time that the daemon reads it."""
        self._ago_s = 0.08
        self.press()
        self._ago_s = 0
        self.lift()

    @in_kernel
    def type(self, key):
        self.send([(EV_KEY, key, 1)], key)
        self.send([(EV_KEY, key, 0)])

    @in_kernel
    def send(self, events, seen_as=None):
        for kind, code, value in events:
            if kind == EV_KEY:
                (self.keys.add if value else self.keys.discard)(code)
            elif kind == EV_ABS:
                self.axes[code] = value
        if not self.is_grabbed():
            self.seen_by_others += [seen_as] if seen_as else []
            self._show_application(events)
        stamp = divmod(round((self.nodes.now() - self._ago_s) * 1e6), 10**6)
        for client in self.clients:
            if self.grabber in (None, client):
                client.take([(*stamp, *event) for event in (*events, (EV_SYN, SYN_REPORT, 0))])

    def _show_application(self, events):
        for kind, code, value in events:
            if (kind, code) == (EV_ABS, ABS_MT_SLOT):
                self._others_slot = value
            elif (kind, code) == (EV_ABS, ABS_MT_TRACKING_ID):
                held = self.held_for_others
                (held.add if value >= 0 else held.discard)(self._others_slot)

    @in_kernel
    def unplug(self):
        if self.exists:
            self.exists, self.grabber = False, None
            for client in self.clients:
                client.gone = True
            self.nodes.remove(self._path)


class _Client:
    def __init__(self, device):
        self._device, self.queue, self.gone = device, [], False
        self._just_grabbed = False

    @property
    def ready(self):
        return bool(self.queue) or self.gone

    def take(self, events):
        for event in events:
            self.queue.append(event)
            if len(self.queue) >= _BUFFER_EVENTS:
                self.queue = [(*event[:2], EV_SYN, SYN_DROPPED, 0), event]

    def read(self, size):
        self._just_grabbed = False
        if size < _EVENT.size:
            fail(EINVAL)
        if self.gone:
            fail(ENODEV)
        count = size // _EVENT.size
        events, self.queue = self.queue[:count], self.queue[count:]
        return b"".join(_EVENT.pack(*event) for event in events) or fail(EAGAIN)

    def ioctl(self, request, argument):
        device, number, size = self._device, request & 0xFF, request >> 16 & 0x3FFF
        if self.gone:
            fail(ENODEV)
        if request == _EVIOCGRAB:
            return self._grab(argument != 0)
        self._just_grabbed = False
        if (request >> 30, request >> 8 & 0xFF) != (_READING, ord("E")):
            fail(EINVAL)
        assert size <= len(argument), "the kernel would write beyond the buffer"
        if number == _GPROP:
            return _bitmap(device.properties, size)
        if number == _GKEY:  # the answer replaces the key events that are still waiting
            self.queue = [event for event in self.queue if event[2] != EV_KEY]
            return _bitmap(device.keys, size)
        if number - _GBIT in (EV_KEY, EV_REL, EV_ABS, EV_SW):
            return _bitmap(device.codes.get(number - _GBIT, ()), size)
        if number == _GMTSLOTS and ABS_MT_SLOT in device.codes.get(EV_ABS, ()):
            assert struct.unpack_from("i", argument) == (ABS_MT_TRACKING_ID,)
            contacts = [7 + slot if slot in device.fingers else -1 for slot in range(5)]
            return struct.pack("6i", ABS_MT_TRACKING_ID, *contacts)[:size]
        if 0 <= number - _GABS < 0x40 and EV_ABS in device.codes:
            return struct.pack("6i", device.axes[number - _GABS], 0, 0, 0, 0, 0)[:size]
        return fail(EINVAL)

    def release(self):
        if self in self._device.clients:  # not if it has been plugged in again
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
        device.grabs += on - self._just_grabbed
        self._just_grabbed = on


def _bitmap(codes, size):
    word_bits = struct.calcsize("L") * 8
    words = [0] * (0x300 // word_bits)
    for code in codes:
        words[code // word_bits] |= 1 << code % word_bits
    return struct.pack(f"{len(words)}L", *words)[:size]
