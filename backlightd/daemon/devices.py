"""The running devices, through start, reload, sleep and stop."""

from collections.abc import Awaitable, Callable, Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack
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

Action = Callable[[Done], object]


class Devices(Mapping[str, Light]):
    """To the front ends, it is the running lights by name."""

    def __init__(self, host: Host, places: Places, trace: bool = False) -> None:
        self.running: dict[str, Device] = {}
        self._host = host
        spare = cache(partial(host.new_worker, "pins"))
        self._shared = Shared(
            host, places, host.new_worker("disk"), spare, trace, self._places_in_use
        )
        self._buses: dict[str, Worker] = {}
        self.asleep = False
        self.changed: Callable[[], None] = lambda: None  # new lights are listed, and yet to start

    def __getitem__(self, name: str) -> Light:
        return self.running[name].light

    def __iter__(self) -> Iterator[str]:
        return iter(self.running)

    def __len__(self) -> int:
        return len(self.running)

    def simulator(self, name: str) -> "SimulatedChip | None":
        return self.running[name].hardware.simulator

    def has_folder(self, name: str) -> bool:
        return self.running[name].config.output.HAS_FOLDER

    async def start(self, configuration: dict[str, DeviceConfig]) -> None:
        """Raises OSError, before any chip is touched, if another daemon drives one of them."""
        with ExitStack() as undo:
            devices = [
                self._prepare(config, self._buses, undo) for config in configuration.values()
            ]
            # Each has reserved its lines by now, so one from the last run that none wants is freed.
            gpio_store.store().release_unreserved()
            for device in devices:
                device.hardware.claim()
            undo.pop_all()
        for device in devices:
            device.assemble(None, asleep=False)
        self.running = {device.config.name: device for device in devices}
        self.changed()
        await self._start(devices)

    async def finish_glides(self) -> None:
        """Wait for those that a start or a stop began."""
        if gliding := [light for light in self.values() if light.status.gliding]:
            await self._all_done([partial(self._host.scheduler.call_later, LIMIT_RAMP_S)])
            await self._all_done(light.catch_up for light in gliding)

    async def reload(self, configuration: dict[str, DeviceConfig]) -> None:
        """Whole or not at all: whatever it raises, nothing has changed."""
        kept = {
            name: device
            for name, device in self.running.items()
            if name in configuration
            and device.config.output.same_hardware(configuration[name].output)
        }
        # A worker that no kept device uses may hang, and its successor must not inherit that.
        buses = {key: self._buses[key] for key in (_bus_key(d.config) for d in kept.values())}
        with ExitStack() as undo:
            changes = [
                partial(device.reconfigure, device.prepare(configuration[name], undo))
                for name, device in kept.items()
                if device.config != configuration[name]
            ]
            wanted = [config for name, config in configuration.items() if name not in kept]
            new = [self._prepare(config, buses, undo) for config in wanted]
            undo.pop_all()

        # The new lights take the old ones' places in one step, so that no request falls between.
        gone = {name: device for name, device in self.running.items() if name not in kept}
        heirs = {device: _predecessor(device.config, gone) for device in new}
        states = {device: old.store.hand_over() for device, old in heirs.items() if old}
        ended = self._all_done([*changes, *_stops(gone.values())])
        for worker in {*self._buses.values()} - {*buses.values()}:
            worker.stop()
        for device in new:
            device.assemble(states.get(device), asleep=self.asleep)
        self.running, self._buses = kept | {device.config.name: device for device in new}, buses
        self.changed()
        await ended
        await self._start(new)

    async def give_back(self) -> None:
        """Before a stop that is no restart."""
        for light in self.values():
            light.give_back()
        await self.finish_glides()
        await self._all_done(light.catch_up for light in self.values())

    async def stop(self, going_down: bool = False) -> None:
        await self._all_done(_stops(self.running.values(), going_down))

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

    async def _start(self, devices: list[Device]) -> None:
        await self._all_done(device.start for device in devices)
        for device in devices:
            device.light.features.started()

    def _places_in_use(self) -> set[str]:
        """On any thread, as `running` is only ever replaced."""
        return {place_of(device.config) for device in self.running.values()}

    def _prepare(self, config: DeviceConfig, buses: dict[str, Worker], undo: ExitStack) -> Device:
        key = _bus_key(config)
        if key not in buses:
            buses[key] = self._host.new_worker("bus")
            undo.callback(buses[key].stop)
        return Device(config, buses[key], self._shared, undo)

    def _all_done(self, actions: Iterable[Action]) -> Awaitable[None]:
        """Begin them all now. The result waits for their ends, but not for ever."""
        unfinished, finished = dict(enumerate(actions)), self._host.scheduler.create_future()

        def stop_waiting() -> None:
            timer.cancel()
            if not finished.done():
                finished.set_result(None)

        def done(number: int, *_: object) -> None:
            unfinished.pop(number, None)
            if not unfinished:
                stop_waiting()

        timer = self._host.scheduler.call_later(PATIENCE_S, stop_waiting)
        if not unfinished:
            stop_waiting()
        for number, action in [*unfinished.items()]:
            action(partial(done, number))
        return finished


def _stops(devices: Collection[Device], going_down: bool = False) -> list[Action]:
    stops = [partial(device.stop, going_down=going_down) for device in devices]
    flushes = [device.store.flush for device in devices]
    return [*stops, *flushes, *(device.await_disk for device in devices)]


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
