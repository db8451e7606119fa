"""One device's signals: at most 30 rounds a second, each with the latest values."""

import asyncio
from collections import deque

from backlightd.core.light import Light
from backlightd.core.status import Status
from backlightd.dbus import names
from backlightd.dbus.device import PROPERTIES
from backlightd.dbus.transport.connection import Connection, Variant
from backlightd.policy.request import Request

INTERVAL_S = 0.034


class Publisher:
    def __init__(self, connection: Connection, light: Light) -> None:
        self._connection, self._light = connection, light
        self._loop = asyncio.get_running_loop()
        self._path = names.device_path(light.name)
        self._values = self._read()
        self._request, self._faults = light.status.requests.latest, light.status.faults
        self._unannounced: Request | None = None
        self._fault_signals: deque[tuple[str, str]] = deque(maxlen=64)
        self._next_s = 0.0
        self._pending: asyncio.Handle | None = None
        light.subscribe(self._changed)

    def close(self) -> None:
        self._light.unsubscribe(self._changed)
        if self._pending:
            self._pending.cancel()

    def _read(self) -> dict[str, object]:
        status = self._published = self._light.status
        return {name: prop.get(status) for name, prop in PROPERTIES.items()}

    def _changed(self, status: Status) -> None:
        if status.faults != self._faults:  # noted now: it may be gone again by the next round
            old, new = self._faults, status.faults
            self._fault_signals.extend(("FaultRaised", f) for f in new if f not in old)
            self._fault_signals.extend(("FaultCleared", f) for f in old if f not in new)
            self._faults = new
        if status.requests.latest is not self._request:
            self._request = status.requests.latest
            if self._request.cause:
                self._unannounced = self._request
        if self._pending is None and self._has_news(status):
            self._pending = self._loop.call_at(self._next_s, self._publish)

    def _has_news(self, status: Status) -> bool:
        """Most polls find none, and then no property need be read."""
        return (
            self._unannounced is not None
            or status != self._published
            or status.driver.unreported != self._values["UnreportedFaults"]
        )

    def _publish(self) -> None:
        self._pending = None
        if self._connection.congested:
            self._pending = self._loop.call_later(INTERVAL_S, self._publish)
            return
        signal, old = self._connection.signal, self._values
        self._values = self._read()
        changed = {
            name: Variant(PROPERTIES[name].signature, value)
            for name, value in self._values.items()
            if value != old[name] and repr(value) != repr(old[name])  # NaN never equals itself
        }
        request, self._unannounced = self._unannounced, None
        if changed or request:
            self._next_s = self._loop.time() + INTERVAL_S
        if changed:
            signal(
                self._path,
                names.PROPERTIES,
                "PropertiesChanged",
                "sa{sv}as",
                names.DEVICE,
                changed,
                [],
            )
        if request:
            body = request.level, request.cause, request.sender
            signal(self._path, names.DEVICE, "BrightnessChanged", "uss", *body)
        while self._fault_signals:
            member, fault = self._fault_signals.popleft()
            signal(self._path, names.DEVICE, member, "s", fault)
