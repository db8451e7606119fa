"""The daemon's life: light first, then D-Bus, then the tree; and down again in reverse."""

import asyncio
import logging
import signal
from collections.abc import Callable, Coroutine
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from backlightd.config.model import DeviceConfig
from backlightd.core.errors import MOST_WAITING
from backlightd.core.host import Host
from backlightd.core.store.places import Places
from backlightd.core.threads import ThreadWorker
from backlightd.daemon import handover, watchdog
from backlightd.daemon.devices import Devices
from backlightd.daemon.sysfs_choice import SysfsChoice
from backlightd.dbus.transport import probe
from backlightd.keys import ConfigError
from backlightd.linux import systemd
from backlightd.ports import SystemClock

if TYPE_CHECKING:
    from backlightd.dbus.service import Service
    from backlightd.linux.udev import Hotplug

# At boot the bus's socket comes before the bus, which may in turn be waiting for us.
_BUS_WAIT_S = 0.5

log = logging.getLogger(__name__)

_T = TypeVar("_T")


class Options(NamedTuple):
    load: Callable[[], dict[str, DeviceConfig]]
    buses: list[str]  # addresses, in order of preference
    places: Places
    sysfs: Path | None
    may_use_module: bool = False
    trace: bool = False


class Refused(Exception):
    """The daemon will not run. The text says why, and what to do."""


class App:
    def __init__(self, options: Options) -> None:
        self._options = options
        self._loop = asyncio.get_running_loop()
        host = Host(self._loop, SystemClock(), partial(ThreadWorker, self._loop))
        self._devices = Devices(host, options.places, options.trace)
        self._service: Service | None = None
        self._sysfs = SysfsChoice(
            options.sysfs,
            options.may_use_module,
            self._devices,
            lambda: self._spawn(self._remount()),
            self._devices.has_folder,
        )
        self._devices.changed = self._devices_changed
        self._hotplug: Hotplug | None = None
        self._tasks: set[asyncio.Task[Any]] = set()
        self._reload_replies: list[Callable[[str], None]] = []
        self._going_down = self._for_good = False
        self._changing = asyncio.Lock()  # start-up, reloads and sleep take turns

    async def run(self, configuration: dict[str, DeviceConfig]) -> None:
        """Until SIGTERM, SIGINT, SIGUSR1 or SIGUSR2. Raises Refused."""
        life = asyncio.create_task(self._live(configuration))
        for number in (signal.SIGTERM, signal.SIGINT):
            self._loop.add_signal_handler(number, life.cancel)
        self._loop.add_signal_handler(signal.SIGUSR1, self._go_down, life)
        self._loop.add_signal_handler(signal.SIGUSR2, self._stop_for_good, life)
        self._loop.add_signal_handler(signal.SIGHUP, self._request_reload, lambda problem: None)
        try:
            await asyncio.wait([life])
        finally:
            await self._shut_down()
        if not life.cancelled():
            life.result()

    def _go_down(self, life: asyncio.Task[None]) -> None:
        self._going_down = True
        life.cancel()

    def _stop_for_good(self, life: asyncio.Task[None]) -> None:
        self._for_good = True
        life.cancel()

    async def _live(self, configuration: dict[str, DeviceConfig]) -> None:
        async with self._changing:
            if probe.name_is_taken(self._options.buses[0]):
                await self._join_bus()  # to be refused before any chip is touched
            try:
                await self._devices.start(configuration)
            except OSError as error:
                raise Refused(error.strerror) from None
            # On a slow board the imports below hold the loop for seconds: the light would jump.
            await self._devices.finish_glides()
            joining = self._spawn(self._join_bus())
            await asyncio.gather(self._sysfs.mount(), asyncio.wait([joining], timeout=_BUS_WAIT_S))
            self._watch_hotplug()
        lights = ", ".join(
            f"{n} ({d.config.output.chip})" for n, d in self._devices.running.items()
        )
        if joining.done():
            joining.result()  # a refusal comes instead of the word to systemd
        systemd.notify("READY=1", f"STATUS=Driving {lights}")
        if timeout_s := systemd.watchdog_s():
            self._spawn(watchdog.feed(timeout_s, self._devices, self._sysfs.answers))
        service = await joining
        from backlightd.dbus.logind import SleepWatcher
        from backlightd.sysfs.mounting.helper import root_inhibitor

        log.info("ready: %s; bus: %s", lights, service.address or "none yet")
        await service.keep_connected(SleepWatcher(self._set_asleep, root_inhibitor()).watch)

    def _devices_changed(self) -> None:
        # Whatever befalls a front end, the lights must start: they keep the thermal limit.
        front_ends: list[Callable[[], None]] = [self._sysfs.register]
        if self._service:
            front_ends.append(self._service.devices_changed)
        for follow in front_ends:
            try:
                follow()
            except Exception as error:
                log.error("a front end has not followed the devices: %r. Reload again", error)

    async def _set_asleep(self, asleep: bool) -> None:
        async with self._changing:
            log.info("standby, as the system goes to sleep" if asleep else "awake")
            systemd.pause_watchdog(asleep)
            await self._devices.set_asleep(asleep)
            # A client that waits for a frozen daemon cannot freeze, and would abort the suspend.
            await (self._sysfs.unmount() if asleep else self._sysfs.mount())

    async def _remount(self) -> None:
        async with self._changing:
            await self._mount_unless_asleep()

    async def _mount_unless_asleep(self) -> None:
        if not self._devices.asleep:
            await self._sysfs.mount()

    def _watch_hotplug(self) -> None:
        subsystems = self._devices.hotplug_subsystems()
        if self._hotplug:
            self._hotplug.subsystems = subsystems
        if self._hotplug or not subsystems:
            return
        try:
            from backlightd.linux.udev import Hotplug

            self._hotplug = Hotplug(self._devices.hotplugged, subsystems)
        except (OSError, ImportError) as error:
            log.warning("no hotplug events (%s): stop the daemon before removing an adapter", error)

    async def _join_bus(self) -> "Service":
        from backlightd.dbus.service import NameTaken, Service

        devices = self._devices
        if self._service:
            self._service.devices_changed()
            return self._service
        self._service = Service(
            self._options.buses, devices, devices.simulator, self._request_reload
        )
        try:
            await self._service.connect()
        except NameTaken as error:
            raise Refused(str(error)) from None
        return self._service

    async def _shut_down(self) -> None:
        systemd.notify("STOPPING=1")
        for task in self._tasks:
            task.cancel()
        if self._service:
            self._service.close()
        await self._sysfs.close()
        if self._for_good and not self._going_down:
            await self._devices.give_back()
        await self._devices.stop(self._going_down)

    def _spawn(self, work: Coroutine[Any, Any, _T]) -> asyncio.Task[_T]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def _request_reload(self, reply: Callable[[str], None]) -> None:
        if len(self._reload_replies) >= MOST_WAITING:
            reply("too many reloads are waiting. Send fewer at once")
            return
        if not self._reload_replies:  # all who ask before it begins share one reload
            self._spawn(self._reload())
        self._reload_replies.append(reply)

    async def _reload(self) -> None:
        async with self._changing:
            replies, self._reload_replies = self._reload_replies, []
            try:
                configuration = await asyncio.to_thread(self._options.load)
                running = (device.config for device in self._devices.running.values())
                async with handover.during_reload([*running, *configuration.values()]):
                    await self._devices.reload(configuration)
            except ConfigError as error:
                problem = f"not reloaded, so the running configuration stays in force: {error}"
                for line in problem.splitlines():
                    log.error("%s", line)
            except (OSError, RuntimeError, MemoryError) as error:  # the last two: of a thread
                why = getattr(error, "strerror", None) or str(error) or "out of memory"
                problem = (
                    f"not reloaded, so the running configuration stays in force: {why}."
                    " Check the daemon's limits on descriptors, tasks and memory"
                )
                log.error("%s", problem)
            except Exception as error:  # the caller must not wait for ever
                problem = f"not reloaded: a bug: {error!r}"
                log.error("%s", problem)
            else:
                problem = ""
                await self._mount_unless_asleep()
                self._watch_hotplug()
                log.info("configuration reloaded")
        for reply in replies:
            reply(problem)
