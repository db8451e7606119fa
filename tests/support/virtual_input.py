"""Input devices in virtual time: the daemon's own linux/evdev.py, on the stand-ins for evdev."""

import contextlib
import importlib.util
import itertools
import os
import weakref
from errno import ENOENT
from types import SimpleNamespace

from backlightd.linux import evdev
from tests.support.fake_input import FakeInput
from tests.support.nodes import fail

_FILES = weakref.WeakValueDictionary()  # by descriptor; each belongs to its machine
_NUMBERS = itertools.count(1000)  # for descriptors and inodes


def _ioctl(descriptor, request, argument):
    if isinstance(argument, int):
        return _FILES[descriptor].ioctl(request, argument)
    answer = _FILES[descriptor].ioctl(request, bytes(argument))
    memoryview(argument).cast("B")[: len(answer)] = answer
    return 0


# A second copy of the module, whose system calls come here.
_evdev = importlib.util.module_from_spec(evdev.__spec__)
evdev.__spec__.loader.exec_module(_evdev)
_evdev.fcntl = SimpleNamespace(ioctl=_ioctl)
_evdev.os = SimpleNamespace(
    **{name: value for name, value in vars(os).items() if name.startswith("O_")},
    open=lambda opener, flags: opener(flags),
    read=lambda descriptor, size: _FILES[descriptor].read(size),
    close=lambda descriptor: _FILES.pop(descriptor).release(),
)


class VirtualNodes:
    """A machine's /dev/input."""

    def __init__(self, time):
        self.time, self.now = time, time.now
        self._drivers, self._inodes, self._files = {}, {}, {}
        self.stand_ins = {
            evdev.list_nodes: lambda: set(self._inodes.items()),
            evdev.InputDevice: lambda path: _evdev.InputDevice(lambda f: self._open(path, f)),
        }

    def add(self, path, driver):
        self._drivers[path], self._inodes[path] = driver, next(_NUMBERS)

    def remove(self, path):
        del self._drivers[path], self._inodes[path]

    def close_all(self):
        """As when the daemon's process ends."""
        for descriptor in self._files:
            if descriptor in _FILES:
                _FILES.pop(descriptor).release()
                self.time.remove_reader(descriptor)
        self._files.clear()

    @contextlib.contextmanager
    def running(self):
        yield
        self._wake_readers()

    def _open(self, path, flags):
        file = (self._drivers.get(path) or fail(ENOENT)).open(flags)
        descriptor = next(_NUMBERS)
        _FILES[descriptor] = self._files[descriptor] = file
        return descriptor

    def _ready(self):
        return [each for each in self.time.readers if each in _FILES and _FILES[each].ready]

    def _wake_readers(self):
        if self._ready():
            self.time.call_later(0, self._serve)

    def _serve(self):
        for descriptor in self._ready()[:1]:
            self.time.readers[descriptor]()
        self._wake_readers()


class VirtualInput(FakeInput):
    """It begins unplugged. `seen_by_others` is what an application has got."""

    def __init__(self, nodes, model="touchscreen", number=0):
        super().__init__(nodes, model, number)
        self._model, self._number = model, number
        self.unplug()

    def plug(self, model=None):
        """The daemon finds it within 2 s."""
        if not self.exists:
            seen, self._model = self.seen_by_others, model or self._model
            super().__init__(self.nodes, self._model, self._number, self.denied)
            self.seen_by_others = seen

    def tap(self, for_s=0.08):
        """It takes that long. Returns whether an application saw the finger land."""
        before = len(self.seen_by_others)
        self.press()
        self.nodes.time.run(for_s)
        self.lift()
        self.nodes.time.run(0)
        return "down" in self.seen_by_others[before:]

    def ghost(self):
        self.tap(0.001)
