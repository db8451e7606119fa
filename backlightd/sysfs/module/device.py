"""One backlight of the kernel module's: its clients' requests in, and the light's state out."""

import asyncio
import contextlib
from collections.abc import Callable

from backlightd.core.errors import BacklightError
from backlightd.core.light import Light
from backlightd.core.status import Status
from backlightd.policy.ceiling import Until, darkness
from backlightd.sysfs.module import wire

POWER_OFF = 4
_PAUSE_S = 1 / 30  # between two announcements
_BLANKED = darkness("display", "the panel is blanked", Until.DISPLAY)


class ModuleDevice:
    def __init__(self, descriptor: int, light: Light, lost: Callable[[], None]) -> None:
        """`lost` is called if the kernel takes the device away. Raises OSError."""
        self.descriptor, self.light, self._lost = descriptor, light, lost
        self._loop = asyncio.get_running_loop()
        self._sequence, self._off_value = 0, POWER_OFF
        self._awaited = 0  # requests that the chip does not have yet
        self._reported: wire.LightReport | None = None
        # What listeners have been told: by uevent the request and the level, by poll() the level.
        self._told, self._notified = (0, 0), 0
        self._next_s = 0.0
        self._timer: asyncio.TimerHandle | None = None
        self._set_up(light.status)
        # A device-tree node begins at full light, and has that until a report has got through.
        self._may_hold_default = True
        self._take(wire.read(descriptor))
        self._loop.add_reader(descriptor, self._readable)
        light.subscribe(self._changed)

    def close(self) -> None:
        """The descriptor stays the caller's."""
        self._loop.remove_reader(self.descriptor)
        self.light.unsubscribe(self._changed)
        self.descriptor = -1
        if self._timer:
            self._timer.cancel()

    @property
    def _power(self) -> int:
        return 0 if self.light.status.powered else self._off_value

    def _set_up(self, status: Status) -> None:
        """A device that is there already stays, and takes the new maximum."""
        wire.set_up(self.descriptor, status.name, status.max_level, status.requested, self._power)
        self._max_level = status.max_level

    def _readable(self) -> None:
        if self.descriptor < 0:
            return
        try:
            request = wire.read(self.descriptor)
        except OSError:
            self._lost()
        else:
            self._take(request)

    def _take(self, request: wire.ClientRequest) -> None:
        light, last = self.light, self._reported
        self._awaited += 1
        self._sequence, self._reported = request.sequence, None
        if request.flags & wire.ASKED_BRIGHTNESS or last is None:
            self._told, self._notified = (request.brightness, request.actual), request.actual
        self._off_value = request.power or POWER_OFF
        light.set_ceiling("blank", _BLANKED if request.flags & wire.BLANKED else None)
        if self._asks_for_level(request):
            light.request_level(min(request.brightness, light.status.max_level), cause="sysfs")
        elif request.flags & wire.ASKED_BRIGHTNESS:
            light.report_activity()
        if request.flags & wire.ASKED_POWER:
            light.request_power(not request.power)
        # Until then, `actual_brightness` keeps what the module presumed.
        light.catch_up(self._carried_out)

    def _asks_for_level(self, request: wire.ClientRequest) -> bool:
        """An early module, still loaded after an upgrade, passes a panel's enable off as a write."""
        if request.flags & wire.NEW_BRIGHTNESS:
            return True
        status = self.light.status
        is_default = self._may_hold_default and request.brightness == status.max_level
        is_news = request.brightness != status.requested and not is_default
        return is_news and bool(request.flags & wire.ASKED_BRIGHTNESS)

    def _carried_out(self, _: BacklightError | None) -> None:
        self._awaited -= 1
        self._changed(self.light.status)

    def _changed(self, status: Status) -> None:
        if self._awaited or self.descriptor < 0:
            return
        if status.powered:
            self._off_value = POWER_OFF
        if status.scale.max_level != self._max_level:
            with contextlib.suppress(OSError):  # it has gone, which the next read shows
                self._set_up(status)
            self._told = (-1, -1)  # listeners must read it all anew
        actual = status.actual
        if actual > self._max_level:  # as found on the chip. The module would refuse the report
            actual = self._max_level
        report = wire.LightReport(
            self._sequence,
            0 if status.state[0] == "online" else wire.FAILING,
            status.requested,
            self._power,
            actual,
            status.decision.most,
            status.chip_id,
            " ".join(status.faults),
        )
        announce = self._announcement(report, status.settled)
        if announce or report != self._reported:
            self._reported = report
            with contextlib.suppress(OSError):  # it has gone, which the next read shows
                wire.report(self.descriptor, report._replace(flags=report.flags | announce))
                if self._may_hold_default:
                    self._confirm_report()

    def _confirm_report(self) -> None:
        """The module drops the level of a report that a request has overtaken."""
        if wire.read(self.descriptor).sequence == self._sequence:
            self._may_hold_default = False
        else:
            self._loop.call_soon(self._readable)  # that read has used up the wake-up

    def _announcement(self, report: wire.LightReport, settled: bool) -> int:
        """A fade gets a uevent at its start and at its end. The last change is never lost."""
        news = report.brightness != self._told[0] or (report.actual != self._told[1] and settled)
        if not (news or report.actual != self._notified):
            return 0
        if self._loop.time() < self._next_s:
            self._timer = self._timer or self._loop.call_at(self._next_s, self._pause_ended)
            return 0
        self._next_s, self._notified = self._loop.time() + _PAUSE_S, report.actual
        if news:
            self._told = report.brightness, report.actual
        return wire.NOTIFY | wire.UEVENT if news else wire.NOTIFY

    def _pause_ended(self) -> None:
        self._timer, self._next_s = None, 0.0
        self._changed(self.light.status)
