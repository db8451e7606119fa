"""A signal: a GPIO line or a file that is on or off, read on a thread and debounced."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from backlightd.core.worker import Channel, Timer, next_beat_s
from backlightd.keys import Table
from backlightd.linux.signal_ports import SignalFile, SignalLine

if TYPE_CHECKING:
    from backlightd.core.host import Host
    from backlightd.sim import SimulatedChip

_FORM = '{ gpio = { chip = "gpiochip0", line = 17 } } or { file = "/run/presence" }'
_POLL_S = 0.5
_POLL_WITH_EDGES_S = 30.0  # in case the kernel has not told of a loss
_REST_S = 0.02  # after each edge, so that a line which chatters cannot spin the loop
_HANG_S = 1.5
_LOSS_S = 1.0  # a file that is being replaced is not lost
_SLACK_S = 1e-6

Value = bool | str  # or else why it is lost


class Source(NamedTuple):
    path: str  # of the file, or of the GPIO chip
    line: int | None = None


class SignalRules(NamedTuple):
    source: Source
    inverted: bool
    debounce_s: float

    def lines(self, key: str) -> list[tuple[str, str]]:
        path, line = self.source
        return [] if line is None else [(key, f"line {line} of {path}")]


def read_signal(parent: Table, key: str, debounce_ms: int) -> SignalRules:
    table = parent.table(key, _FORM)
    table.only(("gpio", "file", "inverted", "debounce_ms"))
    if ("gpio" in table) == ("file" in table):
        raise parent.error(key, f"needs either gpio or file. Allowed: {_FORM}")
    if "gpio" in table:
        gpio = table.table("gpio", '{ chip = "gpiochip0", line = 17 }')
        gpio.only(("chip", "line"))
        source = Source(
            gpio.numbered_path("chip", "/dev", "gpiochip"), gpio.integer("line", 0, 65535)
        )
    else:
        source = Source(table.text("file", "a path that begins with /"))
        if not source.path.startswith("/"):
            raise table.wrong("file", "a path that begins with /")
    debounce_s = table.number("debounce_ms", 0, 3_600_000, debounce_ms) / 1000
    return SignalRules(source, table.flag("inverted"), debounce_s)


def open_source(source: Source) -> SignalFile | SignalLine:
    return SignalFile(source.path) if source.line is None else SignalLine(source.path, source.line)


class _Wire:
    """One source, for all who listen to it: a line can be requested only once."""

    def __init__(self, source: Source, host: "Host") -> None:
        self._port, self._scheduler = host.port(open_source)(source), host.scheduler
        self._channel = Channel(host.new_worker("signal"), host.scheduler, _HANG_S, self._hung)
        self.owners = 0
        self.listeners: list[Callable[[Value], None]] = []
        self._timer: Timer | None = None
        self._watched: int | None = None
        self._was_told = False  # of a change, by the kernel

    def read_now(self) -> None:
        if self._channel.hung:
            self._hung()
        elif not self._channel.busy:
            self._stop_waiting()
            self._was_told = False
            self._channel.run(self._port.read, self._answered)

    def close(self) -> None:
        self._stop_waiting()
        self._channel.worker.submit(self._port.close, lambda _: None)
        self._channel.worker.stop()

    def _answered(self, result: object) -> None:
        if not self.owners:
            return
        if (descriptor := self._port.descriptor) is None:
            self._timer = self._read_on_the_beat(_POLL_S)
        else:
            self._watch_after_a_rest(descriptor)
        self._tell(
            result if isinstance(result, bool) else getattr(result, "strerror", None) or str(result)
        )

    def _hung(self) -> None:
        self._tell("it does not answer")

    def _tell(self, value: Value) -> None:
        for listener in [*self.listeners]:
            listener(value)

    def _watch_after_a_rest(self, descriptor: int) -> None:
        if self._was_told:
            self._timer = self._scheduler.call_later(_REST_S, partial(self._watch, descriptor))
        else:
            self._watch(descriptor)

    def _told(self) -> None:
        self.read_now()
        self._was_told = True

    def _watch(self, descriptor: int) -> None:
        self._watched = descriptor
        self._scheduler.add_reader(descriptor, self._told)
        self._timer = self._read_on_the_beat(_POLL_WITH_EDGES_S)

    def _read_on_the_beat(self, period_s: float) -> Timer:
        return self._scheduler.call_at(next_beat_s(self._scheduler.time(), period_s), self.read_now)

    def _stop_waiting(self) -> None:
        if self._timer:
            self._timer.cancel()
        if self._watched is not None:
            self._scheduler.remove_reader(self._watched)
        self._timer = self._watched = None


def _wires(host: "Host") -> dict[Source, _Wire]:
    return {}


class Signal:
    def __init__(
        self, name: str, rules: SignalRules, host: "Host", simulator: "SimulatedChip | None"
    ) -> None:
        """It reads nothing yet. A simulated device touches no real line."""
        self._name, self._rules, self._simulator = name, rules, simulator
        self._scheduler, self._wires = host.scheduler, host.shared(_wires)
        self._wire: _Wire | None = None
        if not simulator or rules.source.line is None:
            self._wire = self._wires.get(rules.source) or _Wire(rules.source, host)
            self._wires[rules.source] = self._wire
            self._wire.owners += 1
        self.known = self.on = False  # while it is lost, `on` stays as it was
        self.problem = ""
        self._changed: Callable[[], None] | None = None
        self._seen: bool | None = None  # None for lost
        self._seen_since_s = -math.inf
        self._timer: Timer | None = None

    def listen(self, changed: Callable[[], None]) -> None:
        self._changed = changed
        if self._wire:
            self._wire.listeners.append(self._heard)
        if self._simulator:
            self._simulator.signals.setdefault(self._name, "")
            self._simulator.on_surroundings.append(self._look)
        self._timer = self._scheduler.call_later(0, self._look)

    def refresh(self) -> None:
        """Believe the next reading at once, as after a sleep."""
        self.known = False
        self._look()

    def close(self) -> None:
        wire, self._wire = self._wire, None
        if self._timer:
            self._timer.cancel()
        if self._changed and wire:
            wire.listeners.remove(self._heard)
        if self._changed and self._simulator:
            self._simulator.on_surroundings.remove(self._look)
        self._changed = None
        if wire:
            wire.owners -= 1
            if not wire.owners:
                self._wires.pop(self._rules.source).close()

    def _look(self) -> None:
        if self._wire:
            self._wire.read_now()
        else:
            self._heard(self._rules.inverted)

    def _heard(self, raw: Value) -> None:
        value = raw if isinstance(raw, str) else raw != self._rules.inverted
        if staged := self._simulator and self._simulator.signals[self._name]:
            value = "it is simulated so" if staged == "lost" else staged == "on"
        seen, now_s = None if isinstance(value, str) else value, self._scheduler.time()
        if seen != self._seen:
            self._seen, self._seen_since_s = seen, now_s
        if self.known and seen == (None if self.problem else self.on):
            return
        due_s = self._seen_since_s + (_LOSS_S if seen is None else self._rules.debounce_s)
        if self._timer:
            self._timer.cancel()
        if self.known and now_s + _SLACK_S < due_s:
            self._timer = self._scheduler.call_at(due_s, self._look)
            return
        self.known, self.problem = True, value if isinstance(value, str) else ""
        self.on = self.on if seen is None else seen
        if self._changed:
            self._changed()
