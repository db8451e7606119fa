"""Runs in the guest: input devices through uinput, worked by lines on the FIFO /run/hands.

key CODE | click X Y | touch | lift | fingers COUNT | ghost | home | tilt
The pointer spans 1280 by 800. `home` is a key on a second touchscreen's own node.
"""

import fcntl
import os
import struct
import time

KEY, ABS = 1, 3
KEY_HOMEPAGE, BTN_LEFT, BTN_RIGHT, BTN_TOUCH = 172, 272, 273, 330
X, Y, Z, SLOT, MT_X, MT_Y, TRACKING_ID = 0, 1, 2, 0x2F, 0x35, 0x36, 0x39
DIRECT, ACCELEROMETER = 1, 6


def device(name, keys=(), axes=None, quality=None):
    file = os.open("/dev/uinput", os.O_WRONLY)
    for key in keys:
        fcntl.ioctl(file, 0x40045564, KEY)
        fcntl.ioctl(file, 0x40045565, key)
    for axis, top in (axes or {}).items():
        fcntl.ioctl(file, 0x40045564, ABS)
        fcntl.ioctl(file, 0x401C5504, struct.pack("H6i", axis, 0, 0, top, 0, 0, 0))
    if quality:
        fcntl.ioctl(file, 0x4004556E, quality)
    fcntl.ioctl(file, 0x405C5503, struct.pack("4H80sI", 6, 1, 1, 1, name, 0))
    fcntl.ioctl(file, 0x5501)
    return file


def send(file, *events):
    os.write(file, b"".join(struct.pack("llHHi", 0, 0, *event) for event in (*events, (0, 0, 0))))


def land(slot, contact):
    place = [(ABS, axis, contact % 999) for axis in (MT_X, MT_Y, X, Y)]
    send(screen, (ABS, SLOT, slot), (ABS, TRACKING_ID, contact), *place, (KEY, BTN_TOUCH, 1))


def lift(slot, last=True):
    send(screen, (ABS, SLOT, slot), (ABS, TRACKING_ID, -1), (KEY, BTN_TOUCH, int(not last)))


keyboard = device(b"test keys", range(1, 240))
pointer = device(b"test pointer", (BTN_LEFT, BTN_RIGHT), {X: 1279, Y: 799})
screen_axes = {X: 999, Y: 999, SLOT: 4, MT_X: 999, MT_Y: 999, TRACKING_ID: 0xFFFF}
screen = device(b"test screen", [BTN_TOUCH], screen_axes, DIRECT)
keyed = device(b"test bezel", [BTN_TOUCH, KEY_HOMEPAGE], screen_axes, DIRECT)
tilt = device(b"test tilt", (), {X: 999, Y: 999, Z: 999}, ACCELEROMETER)
os.mkfifo("/run/hands")
with open(os.open("/run/hands", os.O_RDWR)) as lines:
    for count, line in enumerate(lines):
        verb, *words = line.split()
        numbers = [*map(int, words)]
        if verb == "key":
            send(keyboard, (KEY, numbers[0], 1), (0, 0, 0), (KEY, numbers[0], 0))
        elif verb == "click":
            send(pointer, (ABS, X, numbers[0]), (ABS, Y, numbers[1]))
            for down in (1, 0):
                time.sleep(1 if down else 0.2)
                send(pointer, (KEY, BTN_LEFT, down))
        elif verb == "touch":
            land(0, count)
        elif verb == "lift":
            lift(0)
        elif verb == "fingers":
            for slot in range(numbers[0]):
                land(slot, count * 5 + slot)
            time.sleep(0.2)
            for slot in range(numbers[0]):
                lift(slot, last=slot == numbers[0] - 1)
        elif verb == "ghost":  # in one write, so that a busy guest cannot stretch it
            down = (ABS, SLOT, 0), (ABS, TRACKING_ID, count), (KEY, BTN_TOUCH, 1)
            send(screen, *down, (0, 0, 0), (ABS, TRACKING_ID, -1), (KEY, BTN_TOUCH, 0))
        elif verb == "home":
            send(keyed, (KEY, KEY_HOMEPAGE, 1), (0, 0, 0), (KEY, KEY_HOMEPAGE, 0))
        else:
            send(tilt, (ABS, X, count % 999))
