"""The running devices, through start, reload, sleep and stop."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cache, partial
from typing import TYPE_CHECKING

from backlightd.config.model import DeviceConfig
from backlightd.core.host import Host
from backlightd.core.light import Light
from backlightd.core.store.places import Places
from backlightd.core.worker import Worker
from backlightd.daemon.device import Device, Done, Shared, place_of
from backlightd.linux import gpio_store
from backlightd.policy.motion import LIMIT_RAMP_S

if TYPE_CHECKING:
    from backlightd.sim import SimulatedChip

# For a bus or a disk that hangs: nothing waits for it longer than this.
PATIENCE_S = 3.0


class Devices(Mapping[str, Light]):
    """To the front ends, it is the running lights by name."""

    def __init__(self, host: Host, places: Places, trace: bool = False) -> None:
        self.running: dict[str, Device] = {}
        self._host = host
        spare = cache(partial(host.new_worker, "pins"))
        self._shared = Shared(host, places, host.new_worker("disk"), spare, trace)
        self._buses: dict[str, Worker] = {}
        self.asleep = False
        self.before_start: Callable[[], None] = lambda: None  # once new ones are listed

    def __getitem__(self, name: str) -> Light:
        return self.running[name].light

    def __iter__(self) -> Iterator[str]:
        return iter(self.running)

    def __len__(self) -> int:
        return len(self.running)

    def simulator(self, name: str) -> "SimulatedChip | None":
        return self.running[name].hardware.simulator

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
        if gliding := [light for light in self.values() if light.status.gliding]:
            await self._all_done([partial(self._host.scheduler.call_later, LIMIT_RAMP_S)])
            await self._all_done(light.catch_up for light in gliding)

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
        await self._all_done(
            partial(device.reconfigure, configuration[name])
            for name, device in kept.items()
            if device.config != configuration[name]
        )
        # A worker that no kept device uses may hang, and its successor must not inherit that.
        for bus in self._buses.keys() - (_bus_key(device.config) for device in kept.values()):
            self._buses.pop(bus).stop()
        new = [config for name, config in configuration.items() if name not in kept]
        await self._start([self._build(config, _predecessor(config, gone)) for config in new])

    async def stop(self, going_down: bool = False) -> None:
        await self._stop([*self.running.values()], going_down)

    async def set_asleep(self, asleep: bool) -> None:
        self.asleep = asleep
        await self._all_done(partial(light.set_asleep, asleep) for light in self.values())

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
            self._buses[key] = self._host.new_worker("bus")
        device = Device(config, self._buses[key], self._shared, old)
        if self.asleep:
            device.light.set_asleep(True)
        return device

    async def _start(self, devices: list[Device]) -> None:
        self.running |= {device.config.name: device for device in devices}
        self.before_start()
        await self._all_done(device.start for device in devices)

    async def _stop(self, devices: Collection[Device], going_down: bool = False) -> None:
        stops = [partial(device.stop, going_down=going_down) for device in devices]
        await self._all_done([*stops, *(device.store.flush for device in devices)])
        for device in devices:
            self.running.pop(device.config.name, None)

    async def _all_done(self, actions: Iterable[Callable[[Done], object]]) -> None:
        """Run actions that take a callback side by side, and wait for them, but not for ever."""
        unfinished = dict(enumerate(actions))
        if not unfinished:
            return
        finished = self._host.scheduler.create_future()

        def stop_waiting() -> None:
            if not finished.done():
                finished.set_result(None)

        def done(number: int, *_: object) -> None:
            unfinished.pop(number, None)
            if not unfinished:
                stop_waiting()

        timer = self._host.scheduler.call_later(PATIENCE_S, stop_waiting)
        try:
            for number, action in [*unfinished.items()]:
                action(partial(done, number))
            await finished
        finally:
            timer.cancel()


def _predecessor(config: DeviceConfig, gone: Mapping[str, Device]) -> Device | None:
    """The device that was in its place, or else the one that had its name."""
    place = place_of(config)
    for device in gone.values():
        if place and place_of(device.config) == place:
            return device
    old = gone.get(config.name)
    return old if old and old.config.output.simulated == config.output.simulated else None


def _bus_key(config: DeviceConfig) -> str:
    return config.output.shared_worker or f"device:{config.name}"
