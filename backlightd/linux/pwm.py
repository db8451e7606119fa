"""A channel of /sys/class/pwm. It is never unexported or disabled: that could change the light."""

import errno
import os
from pathlib import Path

from backlightd.linux.claim import Claimed, claim


class LinuxPwm:
    def __init__(self, chip: str, channel: int, frequency_hz: int) -> None:
        self._chip, self._channel = Path(chip), channel
        self._folder = self._chip / f"pwm{channel}"
        self._period_ns = round(1e9 / frequency_hz)
        self._duty_file: int | None = None
        self._inverted = False
        self._prepared = False  # it runs at our period

    def open(self) -> int:
        if self._duty_file is None:
            try:
                if not self._folder.exists():
                    _write(self._chip / "export", self._channel)
                # udev may need a moment to hand over a new channel; the caller retries.
                self._duty_file = os.open(self._folder / "duty_cycle", os.O_WRONLY)
                claim(self._duty_file, str(self._folder))
                polarity = self._folder / "polarity"
                self._inverted = polarity.exists() and polarity.read_text().strip() == "inversed"
            except OSError as error:
                raise self._failure(error) from None
        return self._duty_file

    def duty(self) -> float:
        self.open()
        try:
            period_ns, duty_ns, enabled = map(self._read, ("period", "duty_cycle", "enable"))
        except OSError as error:
            raise self._failure(error) from None
        self._prepared = bool(enabled) and period_ns == self._period_ns
        if not (enabled and period_ns):
            return 0.0
        return 1 - duty_ns / period_ns if self._inverted else duty_ns / period_ns

    def set_duty(self, duty: float) -> None:
        descriptor = self.open()
        high_ns = max(round(duty * self._period_ns), duty > 0)
        text = b"%d\n" % (self._period_ns - high_ns if self._inverted else high_ns)
        try:
            if self._prepared:
                os.pwrite(descriptor, text, 0)
                return
            # The kernel refuses a duty above the period. This order also never passes the old light.
            old_period_ns = self._read("period")
            if old_period_ns < self._period_ns:
                _write(self._folder / "period", self._period_ns)
            os.pwrite(descriptor, text, 0)
            if old_period_ns > self._period_ns:
                _write(self._folder / "period", self._period_ns)
            if not self._read("enable"):
                _write(self._folder / "enable", 1)
            self._prepared = True
        except OSError as error:
            raise self._failure(error) from None

    def close(self) -> None:
        descriptor, self._duty_file, self._prepared = self._duty_file, None, False
        if descriptor is not None:
            os.close(descriptor)

    def _read(self, name: str) -> int:
        text = (self._folder / name).read_text().partition("\n")[0]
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


def _write(path: Path, number: int) -> None:
    descriptor = os.open(path, os.O_WRONLY | os.O_TRUNC)
    try:
        os.write(descriptor, b"%d\n" % number)
    finally:
        os.close(descriptor)
