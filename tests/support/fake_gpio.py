"""A GPIO character device, faked at the ioctl, with the structures of <linux/gpio.h>.

A requested line is a socket, so it is freed when its last copy closes. It then becomes an input,
as on a Raspberry Pi.
"""

import ctypes
import fcntl
import os
import select
import socket
from ctypes import c_char, c_int32, c_uint8, c_uint32, c_uint64
from errno import EBUSY, EINVAL, EIO, ENODEV, ENXIO, EPERM
from types import SimpleNamespace

from backlightd.linux import gpio, gpio_store

# Version 1 alone; with its SET_CONFIG; and with version 2 in its place.
KERNELS = ["5.4", "5.5", "5.10"]
V1_FLAGS = {1: "input", 2: "output", 8: "open drain"}
V2_FLAGS = {4: "input", 8: "output", 16: "rising", 32: "falling", 64: "open drain"}


def _struct(**fields):
    return type("Struct", (ctypes.Structure,), {"_fields_": list(fields.items())})


Attribute = _struct(id=c_uint32, padding=c_uint32, values=c_uint64, mask=c_uint64)
Config = _struct(flags=c_uint64, num_attrs=c_uint32, padding=c_uint32 * 5, attrs=Attribute * 10)
Request = _struct(
    offsets=c_uint32 * 64,
    consumer=c_char * 32,
    config=Config,
    lines=c_uint32,
    event_buffer_size=c_uint32,
    padding=c_uint32 * 5,
    fd=c_int32,
)
Values = _struct(bits=c_uint64, mask=c_uint64)
Handle = _struct(
    offsets=c_uint32 * 64,
    flags=c_uint32,
    values=c_uint8 * 64,
    consumer=c_char * 32,
    lines=c_uint32,
    fd=c_int32,
)
HandleConfig = _struct(flags=c_uint32, values=c_uint8 * 64, padding=c_uint32 * 4)
HandleData = _struct(values=c_uint8 * 64)
Event = _struct(offset=c_uint32, flags=c_uint32, edges=c_uint32, consumer=c_char * 32, fd=c_int32)

V1_CALLS = {0x03: Handle, 0x04: Event, 0x08: HandleData, 0x09: HandleData, 0x0A: HandleConfig}
V2_CALLS = {0x07: Request, 0x0D: Config, 0x0E: Values, 0x0F: Values}


def _fail(number):
    raise OSError(number, os.strerror(number))


def _settings(config):
    """The names of its flags, and the first line's value."""
    version_2 = isinstance(config, Config)
    table = V2_FLAGS if version_2 else V1_FLAGS
    names = {name for bit, name in table.items() if config.flags & bit}
    if (
        config.flags & ~sum(table)
        or any(getattr(config, "padding", ()))
        or names >= {"input", "output"}
        or ("open drain" in names and "output" not in names)
        or (names & {"falling", "rising"} and "input" not in names)
    ):
        _fail(EINVAL)
    if version_2:
        attributes = config.attrs[: config.num_attrs]
        return names, any(a.id == 2 and a.mask & a.values & 1 for a in attributes)
    return names, not isinstance(config, Event) and bool(config.values[0])


class Line:
    def __init__(self):
        self.output = self.value = self.open_drain = self.pulled_high = False
        self.consumer = self.watched = self.end = None
        self.levels = []  # of the wire, after each thing that was done to it
        self.on_level = lambda high: None

    @property
    def level(self):
        driven = self.output and not (self.open_drain and self.value)
        return self.value if driven else self.pulled_high

    @property
    def held(self):
        if self.end and (self.end.fileno() < 0 or select.select([self.end], [], [], 0)[0]):
            self.end.close()
            self.end = None
            self.configure({"input"}, False)
        return self.end is not None

    def configure(self, names, value):
        if names & {"input", "output"}:  # else it stays as it is
            self.output, self.open_drain = "output" in names, "open drain" in names
            self.watched = " and ".join(sorted(names & {"falling", "rising"})) or None
            self.set(value)

    def set(self, value):
        self.value = value
        self.levels.append(self.level)
        self.on_level(self.level)


class FakeGpio:
    def __init__(self, folder, monkeypatch, kernel="5.10", own_store=True):
        self.path, self.lines = str(folder / "gpiochip0"), [Line() for _ in range(32)]
        self.requests = self.error = 0
        self.readable = self.has_interrupts = True
        self._calls = dict(V2_CALLS if kernel == "5.10" else V1_CALLS)
        if kernel == "5.4":
            del self._calls[0x0A]
        self._by_inode, self._real_ioctl = {}, fcntl.ioctl
        (folder / "gpiochip0").touch()
        monkeypatch.setattr(fcntl, "ioctl", self._ioctl)
        monkeypatch.setattr(gpio, "_libc", SimpleNamespace(ioctl=self._c_ioctl))
        self.store = gpio_store.LineStore({})
        if own_store:
            monkeypatch.setattr(gpio_store, "store", lambda: self.store)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for key in list(self.store._kept):
            self.store.release(key)
        self.replug()

    def replug(self):
        """The controller goes and comes back. Its old descriptors are dead."""
        self._by_inode.clear()
        for line in self.lines:
            if line.end:
                line.end.close()

    def _c_ioctl(self, descriptor, request, data):
        try:
            return self._ioctl(descriptor, request.value, data)
        except OSError as error:
            ctypes.set_errno(error.errno)
            return -1

    def _ioctl(self, descriptor, request, *arguments):
        if request >> 8 & 0xFF != 0xB4:
            return self._real_ioctl(descriptor, request, *arguments)
        number, status = request & 0xFF, os.fstat(descriptor)
        kind = self._calls.get(number)
        if kind is None or request >> 16 != 0xC000 | ctypes.sizeof(kind):
            _fail(EINVAL)
        data = kind.from_buffer(arguments[0])
        if os.path.samestat(status, os.stat(self.path)):
            self._request(data)
        else:
            self._use(self._by_inode.get(status.st_ino) or _fail(ENODEV), number, data)
        return 0

    def _request(self, data):
        event = isinstance(data, Event)
        offset = data.offset if event else data.offsets[0]
        if offset >= len(self.lines) or not (event or data.lines == 1):
            _fail(EINVAL)
        names, value = _settings(getattr(data, "config", data))
        if (line := self.lines[offset]).held:
            _fail(EBUSY)
        if self.error:
            _fail(self.error)
        names |= {n for bit, n in ((1, "rising"), (2, "falling")) if event and data.edges & bit}
        if names & {"falling", "rising"} and not self.has_interrupts:
            _fail(ENXIO)
        self.requests += 1
        line.configure(names, value)
        line.consumer, (line.end, theirs) = data.consumer, socket.socketpair()
        data.fd = theirs.detach()
        self._by_inode[os.fstat(data.fd).st_ino] = line

    def _use(self, line, number, data):
        if self.error:
            _fail(self.error)
        if isinstance(data, Values) and data.mask != 1:
            _fail(EINVAL)
        if number in (0x0A, 0x0D):
            line.configure(*_settings(data))
        elif number in (0x09, 0x0F):
            if not line.output:
                _fail(EPERM)
            line.set(bool(data.values[0] if number == 0x09 else data.bits & 1))
        elif not self.readable:
            _fail(EIO)
        elif number == 0x08:
            data.values[0] = line.level
        else:
            data.bits = line.level
