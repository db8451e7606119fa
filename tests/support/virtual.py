"""The daemon's own wiring for one simulated chip, in virtual time and on other ports."""

import errno
import math
import os
import shutil
import tempfile
import weakref
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

from backlightd import sim
from backlightd.config import reader
from backlightd.core.host import Host
from backlightd.core.store.file import StateFile
from backlightd.core.store.places import Places
from backlightd.core.store.store import to_save
from backlightd.daemon.device import open_hardware, open_heat_sensor
from backlightd.daemon.devices import Devices
from backlightd.features import sections_of_format_2
from backlightd.features.ambient import open_light_sensor
from backlightd.features.signals import open_source
from backlightd.linux.drm import Connector
from backlightd.linux.systemd import in_rescue
from backlightd.linux.wall_clock import local_time, seek_proof
from tests.support.virtual_input import VirtualInput, VirtualNodes
from tests.support.virtual_time import Task, VirtualTime, VirtualWorker

# The store's files are real. In memory, its syncs take no time.
_IN_MEMORY = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None

MONDAY = datetime(2026, 1, 5)
THERMAL = """
[device.panel.thermal]
sensor = "simulator"
curve = [[70, 100], [90, 20]]
off_at_c = 100
"""


def configure(chip, text="", name="panel"):
    key = "" if chip == "kernel" else f'chip = "{chip}"'  # the text then names the backlight
    text = f"[device.panel]\n{key}\nsimulate = true\n{text}"
    return reader.loads(text.replace("[device.panel", f"[device.{name}"))[name]


def state_file(folder, name="panel+simulated"):
    return StateFile(folder, name, sections_of_format_2)


class Rig:
    def __init__(self, chip, text="", *, saved=None, start=True, options=None):
        self.config = configure(chip, text)
        self.time = VirtualTime()
        with mock.patch.object(sim, "create", partial(sim.create, **options or {})):
            self.hardware = self.config.output.open("panel", self.time)
        self.chip = self.hardware.simulator
        self.writes = []  # (time, register, bytes)
        self.chip.on_write = lambda *write: self.writes.append((self.time.now(), *write))
        self.read_sensor = lambda: self.chip.temperature_c
        self.read_lux = lambda: self.chip.lux
        self.clock = lambda: (12 * 3600 + self.time.now()) % 86_400
        self.display_on = True
        self.signal_files = {}  # whether each is on, by its path
        self.nodes = VirtualNodes(self.time)
        self.touchscreen = VirtualInput(self.nodes)  # not plugged in yet
        self.clock_is_restored = self.clock_has_proof = self.in_rescue = False
        self.run = self.time.run
        self.folder = Path(tempfile.mkdtemp(prefix="backlightd-rig-", dir=_IN_MEMORY))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        self.places = Places(self.folder / "state", self.folder / "run", "boot-0")
        self._boots = 0
        self.descriptors = math.inf  # how many more ports and workers the daemon can get
        self.on_new_light = lambda: None  # before it starts
        if start:
            self.start(saved)

    def start(self, saved=None, wait_s=0.3):
        """A new daemon. With `saved`, it finds that as the last one's note."""
        if saved:
            self.forget()
            note = saved._replace(boot_id=self.places.boot_id, hardware=self.config.output.identity)
            state_file(self.places.runtime_dir).save(note)
        stand_ins = {
            open_hardware: lambda *_: self._get(self.hardware),  # a chip outlasts its daemons
            open_heat_sensor: lambda *_: self._get(lambda: self.read_sensor()),
            open_light_sensor: lambda *_: self._get(lambda: self.read_lux()),
            **self.nodes.stand_ins,
            local_time: self._local_time,
            open_source: lambda source: self._get(self._signal_port(source)),
            seek_proof: lambda patiently: self.clock_has_proof,
            in_rescue: lambda: self.in_rescue,
            Connector: lambda *_: SimpleNamespace(is_on=lambda: self.display_on),
        }
        self.workers, self.all_workers = {}, []  # the first has the newest of each name
        self.devices = Devices(Host(self.time, self.time, self._new_worker, stand_ins), self.places)
        self.devices.changed = self._note_the_light
        Task(self.devices.start({self.config.name: self.config}))
        self.run(wait_s)

    def _local_time(self, proven):
        now = self.clock() if proven or not self.clock_is_restored else "it is restored"
        return now if isinstance(now, str | datetime) else MONDAY + timedelta(seconds=now)

    def _signal_port(self, source):
        def read():
            if source.path not in self.signal_files:
                raise OSError(errno.ENOENT, os.strerror(errno.ENOENT))
            return self.signal_files[source.path]

        return SimpleNamespace(read=read, close=lambda: None, descriptor=None)

    def _get(self, thing):
        self.descriptors -= 1
        if self.descriptors < 0:
            raise OSError(errno.EMFILE, os.strerror(errno.EMFILE))
        return thing

    def _new_worker(self, name):
        last, self.workers[name] = self.workers.get(name), self._get(VirtualWorker(self.time))
        # A light sensor that hangs does so on the next thread too. The old one stays stuck.
        self.workers[name].hung = name == "lux" and last is not None and last.hung
        self.all_workers.append(self.workers[name])
        return self.workers[name]

    def _note_the_light(self):
        light = self.devices[self.config.name]
        if light is not getattr(self, "light", None):
            self.light, self.bus = light, self.workers["bus"]
            self.on_new_light()

    def feature(self, name):
        return self.light.features.hooks[name]

    def forget(self):
        """As on a machine that has never run the daemon."""
        for folder in self.folder.iterdir():
            shutil.rmtree(folder)

    def stop(self, going_down=False, wait_s=0.01):
        Task(self.devices.stop(going_down))
        self.run(wait_s)

    def crash(self):
        self.time.forget_timers()
        self.nodes.close_all()
        self.chip.on_surroundings.clear()  # or the chip would keep each dead daemon in memory

    def restart(self):
        self.stop()
        self.writes.clear()
        self.start()

    def next_boot(self):
        """What a reboot does to the daemon's files."""
        self._boots += 1
        self.places = self.places._replace(boot_id=f"boot-{self._boots}")
        shutil.rmtree(self.folder / "run", ignore_errors=True)

    def boot(self, *firmware, duty=None, wait_s=2):
        """Power off and on, with firmware that makes these writes. Returns the light's trace."""
        self.stop(going_down=True, wait_s=0.1)
        self.next_boot()
        if self.hardware.ports.pwm or getattr(self.hardware.ports, "pwm_gpio", None):
            self.chip.pwm.set_duty(0)
        self.chip.reset()
        self.run(0.1)
        for write in firmware:
            self.chip.poke(*write)
        if duty is not None:
            self.chip.pwm.set_duty(duty)
        self.run(1)
        self.writes.clear()
        trace = self.trace()
        self.start(wait_s=wait_s)
        return trace

    def reload(self, text, wait_s=0.3, name=None):
        """Raises what the daemon would refuse it for."""
        old = self.config, dict(self.workers)
        self.config = configure(self.config.output.chip, text, name or self.config.name)
        try:
            task = Task(self.devices.reload({self.config.name: self.config}))
        except Exception:
            self.config, self.workers = old
            raise
        self.run(wait_s)
        return task

    def set(self, level):
        self.light.request_level(level)
        self.run(0.05)

    @property
    def status(self):
        return self.light.status

    @property
    def saved(self):
        """What the store would write now."""
        return to_save(self.status)

    @property
    def level(self):
        """What the LEDs settle at, in the device's own levels."""
        return round(self.chip.target_light() * self.light.status.scale.full_level)

    @property
    def percent(self):
        return round(self.light.status.scale.percent(self.level))

    def trace(self, probe=None):
        """Every value that the light, or `probe()`, takes from now on."""
        probe = probe or self.chip.target_light
        values = [probe()]
        self.chip.on_change = lambda: values.append(probe()) if probe() != values[-1] else None
        return values
