"""One configured device: its hardware, its light, its features and its store."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from backlightd import features
from backlightd.backends.contract import Hardware
from backlightd.config.model import CHIP_SENSOR, DeviceConfig
from backlightd.core.handle import Handle
from backlightd.core.heat import Readings, Sensor
from backlightd.core.host import Host
from backlightd.core.light import Light
from backlightd.core.store.places import Files, Places
from backlightd.core.store.store import Store
from backlightd.core.worker import Worker
from backlightd.features.feature import Feature
from backlightd.keys import SIMULATED_SENSOR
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


class Device:
    def __init__(
        self, config: DeviceConfig, bus: Worker, shared: Shared, old: "Device | None" = None
    ) -> None:
        """`old` is the stopped device of this name that a reload has rewired."""
        self.config, self._host = config, shared.host
        self.hardware = self._host.port(open_hardware)(config, self._host.clock, shared.trace)
        self._sensor = self._open_sensor()
        # A simulated panel must not overwrite the level of a real one.
        name = f"{config.name}+simulated" if config.output.simulated else config.name
        migrate = features.sections_of_format_2
        files = Files(shared.places, name, config.output.identity, place_of(config), migrate)
        saved = old.store.hand_over() if old else None
        saved = files.for_this_hardware(saved) if saved else files.recall(config.behaviour.restore)
        self.light = Light(
            config.name,
            self.hardware.new_driver(config.output.setup),
            config.behaviour,
            worker=bus,
            spare_worker=shared.spare,
            scheduler=self._host.scheduler,
            sensor=self._sensor,
            saved=saved,
            sysfs_parent=self.hardware.sysfs_parent,
        )
        self.store: Store = Store(self._host.scheduler, shared.disk, files, self.light, saved)
        self._features: dict[str, Feature[Any]] = {}
        self._old_features = old._features if old else {}

    def start(self, done: Done) -> None:
        self._configure_features()
        self.light.start(done)
        self.hardware.watch(self.light.alert, self._host.scheduler.call_soon_threadsafe)

    def check(self, config: DeviceConfig) -> None:
        """What only the chip itself can refuse."""
        self.hardware.check(config.output.setup, self.light.status.reading)

    def reconfigure(self, config: DeviceConfig, done: Done) -> None:
        old, self.config = self.config, config
        if config.sensor != old.sensor:
            self._close_sensor()
            self._sensor = self._open_sensor()
        self.light.reconfigure(config.behaviour, config.output.setup, self._sensor, done)
        self._configure_features()

    def stop(self, done: Done, *, going_down: bool) -> None:
        self.hardware.unwatch(self._host.scheduler.call_later)
        self._close_sensor()
        self.light.stop(done, going_down=going_down)

    def _configure_features(self) -> None:
        """One whose rules are the same goes on as it is."""
        wanted = self.config.features
        for name in features.FEATURES:
            running = self._features.get(name)
            if name not in wanted:
                self._remove_feature(name)
                continue
            if running is None or running.rules != wanted[name]:
                running = self._add_feature(name, wanted[name])
            running.tick()

    def _add_feature(self, name: str, rules: object) -> Feature[Any]:
        self.light.features.detach(name)
        handle = Handle(self.light, name)
        feature = features.load(name)(rules, handle, self._host, self.hardware.simulator)
        if old := self._old_features.pop(name, None):
            feature.succeed(old)
        self._features[name] = feature
        self.light.features.attach(name, feature)
        return feature

    def _remove_feature(self, name: str) -> None:
        self.light.features.detach(name)
        self.light.features.end_section(name)
        if feature := self._features.pop(name, None):
            feature.removed()
            self.light.set_ceiling(name, None, self.config.behaviour.ramp_s)

    def _open_sensor(self) -> Sensor | None:
        spec = self.config.sensor
        if spec is None or spec == CHIP_SENSOR:
            return None
        read_c = self._host.port(open_heat_sensor)(spec, self.hardware.simulator)
        return Sensor(read_c, self._host.new_worker("sensor"))

    def _close_sensor(self) -> None:
        if self._sensor:
            self._sensor.worker.stop()
