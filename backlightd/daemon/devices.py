"""The running devices: a light for each configured one, through start, reload and stop."""

import asyncio
import contextlib
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import TYPE_CHECKING

from backlightd.config.model import CHIP_SENSOR, DeviceConfig
from backlightd.core.heat import Sensor
from backlightd.core.light import Light
from backlightd.core.store.places import Memory, Places
from backlightd.core.store.saved import Saved
from backlightd.core.store.store import Saver, to_save
from backlightd.core.worker import ThreadWorker
from backlightd.keys import SIMULATED_SENSOR
from backlightd.linux import gpio_store
from backlightd.policy.motion import LIMIT_RAMP_S
from backlightd.ports import SystemClock

if TYPE_CHECKING:
    from backlightd.daemon.automatic import Automatic
    from backlightd.sim import SimulatedChip

# For a bus or a disk that hangs: nothing waits for it longer than this.
PATIENCE_S = 3.0


async def all_done(actions: Iterable[Callable[[Callable[..., None]], None]]) -> None:
    """Run callback-style actions side by side, and wait for them, but not for ever."""
    events = []
    for action in actions:
        events.append(event := asyncio.Event())
        action(lambda *_, event=event: event.set())
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(PATIENCE_S):
            for event in events:
                await event.wait()


class Device:
    def __init__(
        self,
        config: DeviceConfig,
        bus: ThreadWorker,
        disk: ThreadWorker,
        spare: Callable[[], ThreadWorker],
        places: Places,
        inherited: Saved | None,
        trace: bool,
    ) -> None:
        self.config = config
        self.hardware = config.output.open(config.name, SystemClock(), trace=trace)
        self._loop = asyncio.get_running_loop()
        self._sensor_worker: ThreadWorker | None = None
        self._sensor = self._new_sensor()
        # A simulated panel must not overwrite the level of a real one.
        name = config.name + ("+simulated" if config.output.simulated else "")
        memory = Memory(places, name, config.output.identity)
        self.light = Light(
            config.name,
            self.hardware.new_driver(config.output.setup),
            config.behaviour,
            worker=bus,
            spare_worker=spare,
            scheduler=self._loop,
            sensor=self._sensor,
            saved=inherited or memory.recall(config.behaviour.restore),
            sysfs_parent=self.hardware.sysfs_parent,
        )
        self._saver = Saver(self._loop, disk, memory, self.light)
        self._automatic: Automatic | None = None

    def start(self, done: Callable[..., None]) -> None:
        self._configure_followers()
        self.light.start(done)
        self.hardware.watch(self.light.alert, self._loop.call_soon_threadsafe)

    def check(self, config: DeviceConfig) -> None:
        """What only the chip itself can refuse."""
        self.hardware.check(config.output.setup, self.light.status.reading)

    def reconfigure(self, config: DeviceConfig, done: Callable[..., None]) -> None:
        old, self.config = self.config, config
        if config.sensor != old.sensor:
            self._sensor = self._new_sensor()
        self.light.reconfigure(config.behaviour, config.output.setup, self._sensor, done)
        self._configure_followers()

    async def stop(self, going_down: bool) -> None:
        self.hardware.unwatch(self._loop.call_later)
        self._stop_sensor()
        if self._automatic:
            self._automatic.stop()
        await all_done([partial(self.light.stop, going_down=going_down), self._saver.flush])

    def _configure_followers(self) -> None:
        light, wanted = self.light, self.config.behaviour
        if wanted.idle is None:
            light.learnt = light.learnt._replace(idle_state="active")
        if not self._automatic and (
            wanted.ambient or wanted.idle or wanted.schedule or wanted.connector
        ):
            from backlightd.daemon.automatic import Automatic

            self._automatic = Automatic(light, self.hardware.simulator)
        if self._automatic:
            self._automatic.configure()

    def _new_sensor(self) -> Sensor | None:
        self._stop_sensor()
        spec, simulator = self.config.sensor, self.hardware.simulator
        if spec is None or spec == CHIP_SENSOR:
            return None
        self._sensor_worker = ThreadWorker(self._loop, "sensor")
        if simulator and spec == SIMULATED_SENSOR:
            return Sensor(lambda: simulator.temperature_c, self._sensor_worker)
        from backlightd.linux.sensors import LinuxSensor

        return Sensor(LinuxSensor(spec).read_c, self._sensor_worker)

    def _stop_sensor(self) -> None:
        if self._sensor_worker:
            self._sensor_worker.stop()


class Devices:
    def __init__(self, places: Places, trace: bool = False) -> None:
        self.running: dict[str, Device] = {}
        # The front ends keep these two, so they are changed in place.
        self.lights: dict[str, Light] = {}
        self.simulators: dict[str, SimulatedChip] = {}
        self._places, self._trace = places, trace
        self._loop = asyncio.get_running_loop()
        self._disk = ThreadWorker(self._loop, "disk")
        self._spare = cache(partial(ThreadWorker, self._loop, "pins"))  # for when a bus hangs
        self._buses: dict[str, ThreadWorker] = {}
        self.asleep = False
        self.before_start: Callable[[], None] = lambda: None  # once new ones are in the tables

    async def start(self, configuration: dict[str, DeviceConfig]) -> None:
        """Raises Claimed, before any chip is touched, if another daemon drives one of them."""
        devices = [self._build(config) for config in configuration.values()]
        # Every device has been built by now, so a line from the last run that none wants is freed.
        gpio_store.store().release_unreserved()
        for device in devices:
            device.hardware.claim()
        await self._start(devices)

    async def finish_glides(self) -> None:
        """Wait for those that `start` began."""
        if gliding := [light for light in self.lights.values() if light.status.gliding]:
            await asyncio.sleep(LIMIT_RAMP_S)
            await all_done(light.catch_up for light in gliding)

    async def reload(self, configuration: dict[str, DeviceConfig]) -> None:
        """Raises ConfigError before anything has changed."""
        kept = {
            name: device
            for name, device in self.running.items()
            if name in configuration
            and device.config.output.same_hardware(configuration[name].output)
        }
        for name, device in kept.items():
            device.check(configuration[name])
        gone = {name: device for name, device in self.running.items() if name not in kept}
        await self._stop(gone.values())
        await all_done(
            partial(device.reconfigure, configuration[name])
            for name, device in kept.items()
            if device.config != configuration[name]
        )
        # A worker that no kept device uses may hang, and its successor must not inherit that.
        for bus in self._buses.keys() - (_bus_key(device.config) for device in kept.values()):
            self._buses.pop(bus).stop()
        new = [config for name, config in configuration.items() if name not in kept]
        await self._start([self._build(config, gone.get(config.name)) for config in new])

    async def stop(self, going_down: bool = False) -> None:
        await self._stop(self.running.values(), going_down)

    async def set_asleep(self, asleep: bool) -> None:
        self.asleep = asleep
        await all_done(partial(light.set_asleep, asleep) for light in self.lights.values())

    def hotplug_subsystems(self) -> set[str]:
        return {name for d in self.running.values() for name in d.hardware.hotplug_subsystems}

    def hotplugged(self, sysfs_path: str) -> None:
        """An empty path says that events were lost."""
        for device in self.running.values():
            hardware, light = device.hardware, device.light
            if not hardware.hotplug_subsystems:
                continue
            if light.status.offline or not sysfs_path or hardware.is_concerned_by(sysfs_path):
                light.reopen(hardware.reopen)

    def _build(self, config: DeviceConfig, old: Device | None = None) -> Device:
        key = _bus_key(config)
        if key not in self._buses:
            self._buses[key] = ThreadWorker(self._loop, "bus")
        same_panel = old and old.config.output.simulated == config.output.simulated
        inherited = to_save(old.light.status) if old and same_panel else None
        if old and inherited and old.config.output.identity != config.output.identity:
            inherited = inherited._replace(found=None)
        device = Device(
            config,
            self._buses[key],
            self._disk,
            self._spare,
            self._places,
            inherited,
            self._trace,
        )
        if old and not old.light.status.powered:
            device.light.request_power(False)
        if old and (holds := old.light.holds):
            device.light.holds = holds
            holds.apply_to(device.light)
        if self.asleep:
            device.light.set_asleep(True)
        return device

    async def _start(self, devices: list[Device]) -> None:
        for device in devices:
            name = device.config.name
            self.running[name], self.lights[name] = device, device.light
            if device.hardware.simulator:
                self.simulators[name] = device.hardware.simulator
        self.before_start()
        await all_done(device.start for device in devices)

    async def _stop(self, devices: Iterable[Device], going_down: bool = False) -> None:
        devices = list(devices)
        await asyncio.gather(*(device.stop(going_down) for device in devices))
        for device in devices:
            for table in (self.running, self.lights, self.simulators):
                table.pop(device.config.name, None)


def _bus_key(config: DeviceConfig) -> str:
    return config.output.shared_worker or f"device:{config.name}"
