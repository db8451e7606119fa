"""A channel of /sys/class/pwm. It is never unexported or left disabled: that could change the light.

Duties are those at the chip's pin, behind any inverter. The channel is given the polarity at which
inactive means dark, because Linux disables it for a suspend. Until then, or where the controller
refuses, the duty is mirrored.
"""

import contextlib
import errno
import math
import os
from pathlib import Path

from backlightd.linux.claim import Claimed, claim

# A mirrored channel cannot change its period with no light at all. This much bounds the steps.
_LEAST_STEP = 1 / 16


def dark_polarity(inverted: bool) -> str:
    return "inversed" if inverted else "normal"


def polarity_of(folder: Path) -> str:
    try:
        return "inversed" if _text(folder / "polarity") == "inversed" else "normal"
    except FileNotFoundError:
        return "normal"


class LinuxPwm:
    def __init__(self, chip: str, channel: int, frequency_hz: int, inverted: bool = False) -> None:
        self._chip, self._channel, self._inverted = Path(chip), channel, inverted
        self._folder = self._chip / f"pwm{channel}"
        self._period_ns = round(1e9 / frequency_hz)
        self._duty_file: int | None = None
        self._export_file: int | None = None
        self._mirrored = False  # the channel's active time is the chip's low time
        self._polarity_refused = False
        self._prepared = False  # it runs at our period
        self._asked: float | None = None

    def open(self) -> int:
        if self._duty_file is None:
            try:
                if not self._folder.exists():
                    _write(self._chip / "export", self._channel)
                # udev may need a moment to hand over a new channel; the caller retries.
                self._duty_file = os.open(self._folder / "duty_cycle", os.O_WRONLY)
                self._claim(self._duty_file)
            except OSError as error:
                raise self._failure(error) from None
        return self._duty_file

    def duty(self) -> float:
        self.open()
        try:
            running = self._look()
        except OSError as error:
            raise self._failure(error) from None
        if running is not None:
            return running
        # A disabled pin is low, inactive or floating, as its controller likes. That is no level
        # to adopt. Once we drive it, it counts as lit, unless that would hide it from the repair.
        may_be_lit = self._inverted or self._mirrored
        if may_be_lit and self._asked is not None and self._asked < 0.99:
            return 1.0
        return 0.0

    def set_duty(self, duty: float) -> None:
        if not 0.0 <= duty <= 1.0:
            raise ValueError(f"duty runs from 0 to 1, not {duty}")
        self.open()
        self._asked = duty
        try:
            if self._prepared and not self._should_turn(duty):
                self._write_duty(duty)
            elif (found := self._look()) is None:
                self._start(duty)
            else:
                self._take_over(found, duty)
            self._prepared = True
        except OSError as error:
            raise self._failure(error) from None

    def close(self) -> None:
        descriptors = self._duty_file, self._export_file
        self._duty_file, self._export_file, self._prepared = None, None, False
        for descriptor in descriptors:
            if descriptor is not None:
                os.close(descriptor)

    def _claim(self, duty_file: int) -> None:
        claim(duty_file, str(self._folder))
        # Anyone can read duty_cycle, and so keep it unclaimed. Nobody can read export.
        with contextlib.suppress(FileNotFoundError, PermissionError):
            self._export_file = os.open(self._chip / "export", os.O_WRONLY)
        if self._export_file is not None:
            claim(self._export_file, str(self._folder), self._channel)

    def _look(self) -> float | None:
        """The duty, if the channel runs."""
        period_ns, active_ns, enabled = map(self._read, ("period", "duty_cycle", "enable"))
        self._mirrored = polarity_of(self._folder) != dark_polarity(self._inverted)
        self._prepared = bool(enabled) and period_ns == self._period_ns
        if not (enabled and period_ns):
            return None
        share = min(1.0, active_ns / period_ns)
        return 1 - share if self._mirrored else share

    def _start(self, duty: float) -> None:
        # The kernel refuses every change while the period is 0, or below the duty.
        if self._read("period"):
            self._write_active(0)
        _write(self._folder / "period", self._period_ns)
        self._enable(duty)

    def _enable(self, duty: float) -> None:
        turned = self._mirrored and not self._polarity_refused and self._turn() == 0
        self._write_duty(duty)
        try:
            _write(self._folder / "enable", 1)
        except OSError:
            if not turned:
                raise
            # Some drivers look at the polarity only now.
            _write(self._folder / "polarity", dark_polarity(not self._inverted))
            self._mirrored = True
            self._write_duty(duty)
            _write(self._folder / "enable", 1)
            self._polarity_refused = True

    def _take_over(self, found: float, duty: float) -> None:
        if self._should_turn(duty):
            refusal = self._turn()
            if refusal == errno.EBUSY:  # only while it runs
                self._change_period(found, duty)
                _write(self._folder / "enable", 0)
                self._enable(duty)
                self._polarity_refused = self._mirrored
                return
            if not refusal:
                self._write_active(0)
        self._change_period(found, duty)

    def _should_turn(self, duty: float) -> bool:
        """Polarity and duty are two writes, with the opposite light between them.

        So a running channel waits until it goes dark. It does that before every suspend, and
        in standby, a chip with I2C or an EN line has been switched off by then.
        """
        return self._mirrored and not duty and not self._polarity_refused

    def _turn(self) -> int:
        """Set the polarity at which inactive is dark. Returns the errno of a refusal, or 0."""
        try:
            _write(self._folder / "polarity", dark_polarity(self._inverted))
        except OSError as error:
            # udev may yet hand the file over.
            self._polarity_refused = error.errno not in (errno.EBUSY, errno.EACCES)
            return error.errno or errno.EIO
        self._mirrored = False
        return 0

    def _change_period(self, found: float, duty: float) -> None:
        """Reach our period and `duty`, by writes that pass neither the old light nor the new."""
        period_ns, goal_ns = self._read("period"), self._period_ns
        if self._mirrored:
            # The active time must fit both periods, and what is left of the longer one is light.
            light = max(found, duty)
            ratio = max(1e-9, 1 - max(light, _LEAST_STEP))
            while period_ns != goal_ns:
                shortest_ns, longest_ns = int(period_ns * ratio), math.ceil(period_ns / ratio)
                next_ns = min(max(goal_ns, shortest_ns), longest_ns)
                dark_ns = math.ceil(max(period_ns, next_ns) * (1 - light))
                self._write_active(min(dark_ns, period_ns, next_ns))
                _write(self._folder / "period", next_ns)
                period_ns = next_ns
        if period_ns < goal_ns:
            _write(self._folder / "period", goal_ns)
        self._write_duty(duty)
        if period_ns > goal_ns:
            _write(self._folder / "period", goal_ns)

    def _write_duty(self, duty: float) -> None:
        high_ns = max(round(duty * self._period_ns), duty > 0)
        self._write_active(self._period_ns - high_ns if self._mirrored else high_ns)

    def _write_active(self, active_ns: int) -> None:
        os.pwrite(self.open(), b"%d\n" % active_ns, 0)

    def _read(self, name: str) -> int:
        text = _text(self._folder / name)
        if not text.isdigit():
            raise OSError(errno.EINVAL, f"{name} holds no number")
        return int(text)

    def _failure(self, error: OSError) -> OSError:
        self.close()
        if isinstance(error, Claimed):
            return error
        remedy = {
            errno.EBUSY: "A kernel driver, such as pwm-backlight, holds it: disable that one",
            errno.EACCES: "Run as root, or install the udev rules",
        }.get(error.errno or 0, "Check `pwm`")
        return OSError(error.errno, f"cannot use {self._folder} ({error.strerror}). {remedy}")


def _text(path: Path) -> str:
    return path.read_text().partition("\n")[0]


def _write(path: Path, value: int | str) -> None:
    descriptor = os.open(path, os.O_WRONLY | os.O_TRUNC)
    try:
        os.write(descriptor, f"{value}\n".encode())
    finally:
        os.close(descriptor)
