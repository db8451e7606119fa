"""A kernel device's files, from Linux or from the simulator. Imports are late, to light up sooner."""

import logging
from contextlib import ExitStack
from functools import partial

from backlightd.backends.contract import Callback, CallLater, Hardware
from backlightd.backends.kernel.driver import KernelDriver
from backlightd.core.worker import Scheduler
from backlightd.ports import Clock, KernelLight, KernelLightPort

log = logging.getLogger(__name__)


class KernelHardware(Hardware):
    hotplug_subsystems = frozenset({"backlight", "leds"})

    def __init__(self, name: str, spec: str, clock: Clock, *, simulated: bool, trace: bool) -> None:
        self._clock, self._listening = clock, ExitStack()
        self._linux = self._simulated = None
        self._port: KernelLightPort
        if simulated:
            from backlightd.sim.kernel_backlight import SimulatedKernelLight

            self.simulator = self._simulated = SimulatedKernelLight(clock, spec)
            self._port, self.hotplug_subsystems = self._simulated.port, frozenset()
        else:
            from backlightd.linux.kernel_backlight import LinuxKernelLight

            self._port = self._linux = LinuxKernelLight(spec)
        if trace:
            self._port = _Traced(name, self._port)

    def new_driver(self, setup: str) -> KernelDriver:
        return KernelDriver(self._port, setup, self._clock)

    def claim(self) -> None:
        from backlightd.linux.claim import Claimed

        try:
            self._port.open()
        except Claimed:
            raise
        except OSError:
            return

    def listen(self, changed: Callback, scheduler: Scheduler) -> None:
        if self._simulated:
            self._simulated.on_event = partial(scheduler.call_soon_threadsafe, changed)
            self._listening.callback(setattr, self._simulated, "on_event", None)
        elif self._linux:
            descriptor, heard = self._linux.listen(changed)
            scheduler.add_reader(descriptor, heard)
            self._listening.callback(self._linux.stop_listening)
            self._listening.callback(scheduler.remove_reader, descriptor)

    def unwatch(self, call_later: CallLater) -> None:
        self._listening.close()


class _Traced:
    def __init__(self, name: str, port: KernelLightPort) -> None:
        self._name, self._port = name, port

    def open(self) -> KernelLight:
        return self._port.open()

    def read(self, file: str) -> int | None:
        return self._port.read(file)

    def write(self, file: str, value: int) -> None:
        log.info("%s: write %d to %s", self._name, value, file)
        self._port.write(file, value)

    def written(self) -> set[str]:
        return self._port.written()

    def close(self) -> None:
        self._port.close()
