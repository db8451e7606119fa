"""A stand-in for /dev/ubacklight and the kernel's backlight class, after `kernel/ubacklight.c`.

It speaks the frozen interface 1, and shares no code with the daemon. With `early`, it is the module
of commit d13cc4b, which stays loaded across an upgrade.
"""

import ctypes
import os
import re
from errno import EBADF, EBUSY, EEXIST, EINVAL, EIO, ENODEV, ENOSPC, ENOTTY, EPROTO
from types import SimpleNamespace

from tests.support.harness import ROOT
from tests.support.module_header import INTERFACE_1, Header
from tests.support.nodes import fail, in_kernel

_HEADER = Header(INTERFACE_1)
_STRUCTS, C = _HEADER.structs, SimpleNamespace(**_HEADER.numbers)
_POWER_DOWN = 4
_NEW_BRIGHTNESS = Header(ROOT / "kernel/ubacklight.h").numbers["NEW_BRIGHTNESS"]


class FakeModule:
    def __init__(self, nodes, version=C.VERSION):
        self.nodes, self.version = nodes, version
        self.early = False
        self.devices = {}
        self.foreign_names = set()  # the backlights of other drivers
        self.refused = []  # the errno of each write that failed
        nodes.add("/dev/ubacklight", self)

    def open(self, flags):
        return _Program(self, flags & os.O_ACCMODE)

    @in_kernel
    def names(self):
        return sorted(self.devices)

    @in_kernel
    def probe(self, name, max_brightness=255):
        """The device tree has a node for it. A program that came first sees a hang-up."""
        if name in self.devices:
            self.destroy(self.devices[name])
        device = self.create(name, max_brightness, max_brightness, 0)
        device.from_firmware = True
        return device

    def create(self, name, *levels):
        if len(self.devices) >= C.MAX_DEVICES:
            fail(ENOSPC)
        if name in self.foreign_names:
            fail(EEXIST)
        self.devices[name] = Backlight(self.nodes, self.early, name, *levels)
        return self.devices[name]

    @in_kernel
    def destroy(self, device):
        if device.program:
            device.program.device, device.program.gone = None, True
        del self.devices[device.name]


class Backlight:
    """`show` and `store` are its sysfs files; `blank` is what a panel's driver does."""

    def __init__(self, nodes, early, name, max_brightness, brightness, power):
        self._early, self._fb_counted = early, False
        self.nodes, self.name, self.program = nodes, name, None
        self.from_firmware = self.failing = False
        self.uevents, self.notifications = [], []  # actual_brightness at each from the program
        self._max, self._brightness, self._power = max_brightness, brightness, power
        self._limit, self._off_by_choice, self._blanked = max_brightness, bool(power), False
        self._chip_id = self._faults = ""
        actual = 0 if power else brightness
        self.request = _STRUCTS["request"](brightness=brightness, power=power, actual=actual)

    @in_kernel
    def show(self, *files):
        values = {
            "brightness": self._brightness,
            "max_brightness": self._max,
            "actual_brightness": self.request.actual,
            "bl_power": self._power,
            "chip_id": self._chip_id,
            "faults": self._faults,
        }
        return tuple(values[file] for file in files) if files[1:] else values[files[0]]

    @in_kernel
    def store(self, file, value):
        if file == "brightness":
            if value > self._max:
                fail(EINVAL)
            self._brightness = value
            error = self._update_status()
        else:
            assert file == "bl_power"
            old, self._power = self._power, value
            if error := old != value and self._update_status():
                self._power = old
        if error:
            fail(error)

    @in_kernel
    def blank(self, blanked):
        """backlight_disable() or backlight_enable()."""
        self._power, self._blanked = _POWER_DOWN if blanked else 0, blanked
        self._update_status(client=False)

    @in_kernel
    def blank_framebuffer(self, blanked):
        """A write to fb0's `blank`. The core acts only as its count of unblanked ones changes."""
        if blanked and not self._blanked and not self._early:
            self._fb_counted = True
        if self._fb_counted == blanked:
            self._fb_counted, self._blanked = not blanked, blanked
            self._update_status(client=False)

    @in_kernel
    def acted_on(self):
        """The program has reported on the last write to `brightness` or `bl_power`."""
        return not self.request.flags & (C.ASKED_BRIGHTNESS | C.ASKED_POWER)

    def _take_power(self, blanked):
        if self.failing and self._power != self.request.power and not blanked:
            return EIO
        if not self.request.power:
            self._off_by_choice = not blanked
        self.request.power = self._power
        self.request.flags |= C.ASKED_POWER
        return 0

    def _update_status(self, client=True):
        request, blanked, error = self.request, self._blanked, 0
        if blanked != bool(request.flags & C.BLANKED):
            request.flags ^= C.BLANKED
            if blanked or self._off_by_choice or self._power == request.power:
                self._power = request.power
            else:
                self._take_power(True)
        elif not (client or self._early) and self._brightness == request.brightness:
            self._power = request.power
            return 0
        elif self._power != request.power:
            error = self._take_power(blanked)
        else:
            if request.brightness != self._brightness and not self._early:
                request.flags |= _NEW_BRIGHTNESS
            request.brightness = self._brightness
            request.flags |= C.ASKED_BRIGHTNESS
            error = EIO if self.failing else 0
        request.sequence += 1
        if self.program and not self.failing:
            request.actual = 0 if blanked or request.power else min(request.brightness, self._limit)
        if self.program:
            self.program.unread = True
        return error

    def rescale(self, to):
        def scale(level):
            return level and max(level * to // self._max, 1)

        self._brightness = self.request.brightness = scale(self.request.brightness)
        self.request.actual, self._limit = scale(self.request.actual), scale(self._limit)
        self._max = to

    def report(self, report):
        if (
            report.flags & ~(C.FAILING | C.NOTIFY | C.UEVENT)
            or max(report.brightness, report.actual, report.limit) > self._max
            or not _is_text(report.chip_id, C.ID_SIZE)
            or not _is_text(report.faults, C.FAULTS_SIZE)
        ):
            fail(EINVAL)
        self.failing, self._limit = bool(report.flags & C.FAILING), report.limit
        self._chip_id, self._faults = report.chip_id.decode(), report.faults.decode()
        request = self.request
        if report.sequence != request.sequence:
            return
        request.flags &= ~(C.ASKED_BRIGHTNESS | _NEW_BRIGHTNESS | C.ASKED_POWER)
        request.actual = report.actual
        self._brightness = request.brightness = report.brightness
        if report.power != request.power:
            self._power = request.power = report.power
            self._off_by_choice = bool(report.power)
        if report.flags & C.UEVENT:
            self.uevents.append(report.actual)
        if report.flags & C.NOTIFY:
            self.notifications.append(report.actual)


class _Program:
    """An open file."""

    def __init__(self, module, access):
        self._module, self._access = module, access
        self.device, self.unread, self.gone = None, False, False

    @property
    def ready(self):
        return self.gone or self.unread

    def read(self, size):
        if self._access == os.O_WRONLY:
            fail(EBADF)
        if size < ctypes.sizeof(_STRUCTS["request"]):
            fail(EINVAL)
        if not self.device:
            fail(ENODEV)
        self.unread = False
        return bytes(self.device.request)

    def write(self, data):
        try:
            self._write(data)
        except OSError as error:
            self._module.refused.append(error.errno)
            raise
        return len(data)

    def ioctl(self, request, argument):
        fail(ENOTTY)

    def release(self):
        if self.device and self.device.from_firmware:
            self.device.program, self.device.failing = None, False
        elif self.device:
            self._module.destroy(self.device)

    def _write(self, data):
        if self._access == os.O_RDONLY:
            fail(EBADF)
        if len(data) < ctypes.sizeof(_STRUCTS["header"]):
            fail(EINVAL)
        header = _STRUCTS["header"].from_buffer_copy(data)
        if header.version != self._module.version:
            fail(EPROTO)
        struct = {C.SETUP: _STRUCTS["setup"], C.REPORT: _STRUCTS["report"]}.get(header.kind)
        if not struct or len(data) != ctypes.sizeof(struct):
            fail(EINVAL)
        if header.kind == C.SETUP:
            self._set_up(struct.from_buffer_copy(data))
        else:
            (self.device or fail(ENODEV)).report(struct.from_buffer_copy(data))

    def _set_up(self, setup):
        if not (
            _is_text(setup.name, C.NAME_SIZE)
            and re.fullmatch(rb"\w[\w.:-]*", setup.name)
            and 0 < setup.max_brightness <= C.MAX_LEVEL
            and setup.brightness <= setup.max_brightness
        ):
            fail(EINVAL)
        name = setup.name.decode()
        device = self._module.devices.get(name)
        if self.device and self.device is not device:
            fail(EBUSY)
        if device and device.program not in (None, self):
            fail(EEXIST)
        if not device:
            device = self._module.create(name, setup.max_brightness, setup.brightness, setup.power)
        device.rescale(setup.max_brightness)
        device.program, device.failing = self, False
        self.device, self.gone, self.unread = device, False, True


def _is_text(text, size):
    return len(text) < size and all(0x20 <= byte < 0x7F for byte in text)
