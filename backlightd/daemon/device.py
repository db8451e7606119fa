"""One configured device: its hardware, its light, its features and its store."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, NamedTuple

from backlightd import features
from backlightd.backends.contract import Hardware
from backlightd.config.model import CHIP_SENSOR, DeviceConfig
from backlightd.core.handle import Handle, Home
from backlightd.core.heat import Readings, Sensor
from backlightd.core.host import Host
from backlightd.core.light import Light
from backlightd.core.store.places import Files, Places
from backlightd.core.store.saved import Saved
from backlightd.core.store.store import Store
from backlightd.core.worker import Worker
from backlightd.features.feature import Feature
from backlightd.keys import SIMULATED_SENSOR, ConfigError
from backlightd.ports import Clock

if TYPE_CHECKING:
    from backlightd.sim import SimulatedChip

Done = Callable[..., None]


class Shared(NamedTuple):
    """What all devices have in common."""

    host: Host
    places: Places
    disk: Worker
    spare: Callable[[], Worker]  # for when a bus hangs
    trace: bool
    places_in_use: Callable[[], set[str]]


def open_hardware(config: DeviceConfig, clock: Clock, trace: bool) -> Hardware:
    return config.output.open(config.name, clock, trace=trace)


def open_heat_sensor(
    spec: str, simulator: "SimulatedChip | None"
) -> Callable[[], float | Readings]:
    if simulator and spec == SIMULATED_SENSOR:
        return lambda: simulator.temperature_c
    from backlightd.linux.sensors import LinuxSensor

    return LinuxSensor(spec).read_c


def place_of(config: DeviceConfig) -> str:
    """Where it is connected, whatever its name. Empty if its keys do not tell."""
    resources = config.output.resources()
    place = resources[0][1] if resources else ""
    return f"simulated {place}" if place and config.output.simulated else place


class Parts:
    """All that a new configuration needs and may fail to get. Getting it changes nothing."""

    def __init__(self, config: DeviceConfig, device: "Device", undo: ExitStack) -> None:
        """What the device has already, and can go on using, is not among them."""
        self.config, host, simulator = config, device.host, device.hardware.simulator
        self.sensor = device.sensor if config.sensor == device.config.sensor else None
        if self.sensor is None and config.sensor not in (None, CHIP_SENSOR):
            read_c = host.port(open_heat_sensor)(str(config.sensor), simulator)
            self.sensor = Sensor(read_c, host.new_worker("sensor"))
            undo.callback(self.sensor.worker.stop)
        self.features: dict[str, Feature[Any]] = {}
        for name, rules in config.features.items():
            if name not in device.features or device.features[name].rules != rules:
                self.features[name] = features.load(name)(rules, host, simulator)
                undo.callback(self.features[name].close)


class Device:
    light: Light
    store: Store

    def __init__(self, config: DeviceConfig, bus: Worker, shared: Shared, undo: ExitStack) -> None:
        """This alone can fail. It touches no chip, and `undo` gives back what it has got."""
        self.config, self.host, self._bus, self._shared = config, shared.host, bus, shared
        self.hardware = self.host.port(open_hardware)(config, self.host.clock, shared.trace)
        self._driver = self.hardware.new_driver(config.output.setup)
        # A simulated panel must not overwrite the level of a real one.
        name = f"{config.name}+simulated" if config.output.simulated else config.name
        migrate = features.sections_of_format_2
        self._files = Files(shared.places, name, config.output.identity, place_of(config), migrate)
        self._home = Home(shared.places, shared.disk, name, self._files.place, shared.places_in_use)
        self.sensor: Sensor | None = None
        self.features: dict[str, Feature[Any]] = {}
        self._first_parts = Parts(config, self, undo)

    def assemble(self, inherited: Saved | None, *, asleep: bool) -> None:
        """From now on its light takes requests, which wait for `start`."""
        config, files, scheduler = self.config, self._files, self.host.scheduler
        saved = files.recall(config.behaviour.restore, inherited)
        self.sensor = self._first_parts.sensor
        self.light = Light(
            config.name,
            self._driver,
            config.behaviour,
            worker=self._bus,
            spare_worker=self._shared.spare,
            scheduler=scheduler,
            sensor=self.sensor,
            saved=saved,
            sysfs_parent=self.hardware.sysfs_parent,
        )
        self.store = Store(
            scheduler, self._shared.disk, files, self.light, saved, handed_over=bool(inherited)
        )
        if asleep:
            self.light.set_asleep(True)
        self._fit_features(self._first_parts)

    def start(self, done: Done) -> None:
        self.hardware.listen(self.light.device_changed, self.host.scheduler)
        self.light.start(done)
        self.hardware.watch(self.light.alert, self.host.scheduler.call_soon_threadsafe)

    def prepare(self, config: DeviceConfig, undo: ExitStack) -> Parts:
        """For `reconfigure`. Raises ConfigError for what only the chip itself can refuse."""
        self.hardware.check(config.output.setup, self.light.status.reading)
        is_new = config.behaviour.max_level != self.config.behaviour.max_level
        if is_new and (misfit := self.light.status.misfit(config.behaviour)):
            raise ConfigError(f"device.{config.name}.max_brightness: {misfit}")
        return Parts(config, self, undo)

    def reconfigure(self, parts: Parts, done: Done) -> None:
        if self.sensor and self.sensor is not parts.sensor:
            self.sensor.worker.stop()
        self.config, self.sensor = parts.config, parts.sensor
        self.light.reconfigure(self.config.behaviour, self.config.output.setup, self.sensor, done)
        self._fit_features(parts)

    def stop(self, done: Done, *, going_down: bool = False) -> None:
        self.hardware.unwatch(self.host.scheduler.call_later)
        if self.sensor:
            self.sensor.worker.stop()
        self.light.stop(done, going_down=going_down)

    def await_disk(self, done: Done) -> None:
        """After `stop`, for what its features are writing."""
        self._shared.disk.submit(lambda: None, done)

    def _fit_features(self, parts: Parts) -> None:
        light = self.light
        for name in features.FEATURES:
            if name not in parts.config.features:
                self._remove_feature(name)
                continue
            if new := parts.features.get(name):
                light.features.detach(name)
                new.begin(Handle(light, name, self._home))
                light.features.attach(name, new)
                self.features[name] = new
            self.features[name].tick()

    def _remove_feature(self, name: str) -> None:
        self.light.features.detach(name)
        self.light.features.end_section(name)
        if feature := self.features.pop(name, None):
            feature.removed()
            self.light.set_ceiling(name, None, self.config.behaviour.ramp_s)
