"""A real light and driver on a simulated chip, in virtual time and on one thread."""

from functools import partial
from unittest import mock

from backlightd import sim
from backlightd.config import reader
from backlightd.core.heat import Sensor
from backlightd.core.light import Light
from backlightd.core.store.store import to_save
from backlightd.features.ambient import AmbientFollower
from backlightd.features.display import DisplayFollower
from backlightd.features.idle import IdleFollower
from backlightd.features.schedule import ScheduleFollower
from tests.support.virtual_time import VirtualTime, VirtualWorker

THERMAL = """
[device.panel.thermal]
sensor = "simulator"
curve = [[70, 100], [90, 20]]
off_at_c = 100
"""


def configure(chip, text=""):
    return reader.loads(f'[device.panel]\nchip = "{chip}"\nsimulate = true\n{text}')["panel"]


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
        self.run = self.time.run
        if start:
            self.start(saved)

    def start(self, saved=None, wait_s=0.3):
        self.bus, self.sensor_worker = VirtualWorker(self.time), VirtualWorker(self.time)
        outside = self.config.sensor not in (None, "chip")
        self.sensor = Sensor(lambda: self.read_sensor(), self.sensor_worker) if outside else None
        self.light = Light(
            "panel",
            self.hardware.new_driver(self.config.output.setup),
            self.config.behaviour,
            worker=self.bus,
            spare_worker=lambda: VirtualWorker(self.time),
            scheduler=self.time,
            sensor=self.sensor,
            saved=saved,
        )
        self._follow()
        self.light.start()
        self.run(wait_s)

    def _follow(self):
        """As the daemon does, but on this rig's sensor, clock and display."""
        light, time, wanted = self.light, self.time, self.config.behaviour
        followers = []
        if wanted.connector:
            followers.append(DisplayFollower(light, time, lambda: self.display_on))
        if wanted.schedule:
            followers.append(ScheduleFollower(light, time, wanted.schedule, lambda: self.clock()))
        if wanted.idle:
            followers.append(IdleFollower(light, time, wanted.idle))
        if wanted.ambient:
            self.lux_worker = VirtualWorker(time)
            followers.append(
                AmbientFollower(
                    light, time, wanted.ambient, lambda: self.read_lux(), self.lux_worker
                )
            )
        for follower in followers:
            light.followers[follower.KEY] = follower
            follower.tick()

    def restart(self):
        saved = self.saved
        self.light.stop(lambda: None)
        self.run(0.01)
        self.writes.clear()
        self.start(saved)

    def boot(self, *firmware, duty=None, wait_s=2):
        """Power off and on, with a boot loader that makes these writes. Returns the light's trace."""
        self.light.stop(lambda: None, going_down=True)
        self.run(0.1)
        saved = self.saved
        if self.hardware.ports.pwm:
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
        self.start(saved and saved.at_boot(self.config.behaviour.restore), wait_s)
        return trace

    def reload(self, text, wait_s=0.3):
        self.config = configure(self.config.output.chip, text)
        self.light.reconfigure(self.config.behaviour, self.config.output.setup, self.sensor)
        self.run(wait_s)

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
        return round(self.chip.target_light() * self.light.status.max_level)

    @property
    def percent(self):
        return round(self.light.status.scale.percent(self.level))

    def trace(self, probe=None):
        """Every value that the light, or `probe()`, takes from now on."""
        probe = probe or self.chip.target_light
        values = [probe()]
        self.chip.on_change = lambda: values.append(probe()) if probe() != values[-1] else None
        return values
