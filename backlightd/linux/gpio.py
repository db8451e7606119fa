"""Lines of a GPIO character device."""

import asyncio
import errno
import logging
from collections.abc import Callable
from typing import Any

from periphery import GPIO

log = logging.getLogger(__name__)

_RETRY_S = 5.0


def _open(chip: str, line: int, direction: str, **options: Any) -> GPIO:
    try:
        return GPIO(chip, line, direction, label="backlightd", **options)
    except OSError as error:
        remedy = {
            errno.EBUSY: "Another program or a kernel driver holds it: `gpioinfo` names it",
            errno.EACCES: "Run as root, or as a member of the group that owns it",
        }.get(error.errno or 0, "Check the chip and the line against `gpioinfo`")
        problem = f"cannot use line {line} of {chip} ({error.strerror}). {remedy}"
        raise OSError(error.errno, problem) from None


class LinuxPin:
    """An output. It is taken with its first value, so that a lit chip sees no glitch."""

    def __init__(self, chip: str, line: int) -> None:
        self._chip, self._line = chip, line
        self._gpio: GPIO | None = None
        self._high = False

    def get(self) -> bool:
        return self._high

    def set(self, high: bool) -> None:
        try:
            if self._gpio is None:
                self._gpio = _open(self._chip, self._line, "high" if high else "low")
            else:
                self._gpio.write(high)
        except OSError:
            self.close()
            raise
        self._high = high

    def close(self) -> None:
        gpio, self._gpio, self._high = self._gpio, None, False
        if gpio is not None:
            gpio.close()


class FaultPin:
    """Calls back on the loop when the line falls. Without it, the polls still find every fault."""

    def __init__(self, chip: str, line: int, fell: Callable[[], None]) -> None:
        self._chip, self._line, self._fell = chip, line, fell
        self._loop = asyncio.get_running_loop()
        self._gpio: GPIO | None = None
        self._retry: asyncio.TimerHandle | None = None
        self._complained = False
        self._watch()

    def close(self) -> None:
        if self._retry:
            self._retry.cancel()
        gpio, self._gpio = self._gpio, None
        if gpio is not None:
            self._loop.remove_reader(gpio.fd)
            gpio.close()

    def _watch(self) -> None:
        try:
            self._gpio = _open(self._chip, self._line, "in", edge="falling")
        except OSError as error:
            self._failed(error)
        else:
            self._loop.add_reader(self._gpio.fd, self._edge, self._gpio)

    def _edge(self, gpio: GPIO) -> None:
        try:
            gpio.read_event()
        except OSError as error:
            self._failed(error)
        else:
            self._fell()

    def _failed(self, error: OSError) -> None:
        self.close()
        if not self._complained:
            log.warning("fault_gpio: %s. Faults are still polled", error.strerror)
        self._complained = True
        self._retry = self._loop.call_later(_RETRY_S, self._watch)
