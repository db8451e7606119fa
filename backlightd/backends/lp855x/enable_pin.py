"""An I2C chip's EN pin. It is high, so that the chip answers, unless only it can darken the panel."""

import errno
import math
from collections.abc import Iterator
from contextlib import contextmanager

from backlightd.ports import Clock, Pin

# A chip that EN has reset follows its PWM pin. So where that is high, each try is a flash.
_TRY_EVERY_S = 0.5
_FLASH_EVERY_S = 60.0


class EnablePin:
    def __init__(self, pin: Pin | None, clock: Clock, delay_s: float) -> None:
        self._pin, self._clock, self._delay_s = pin, clock, delay_s
        self.found_high = True
        self._driven = False
        self._cut = False  # by `cut`, and the chip has not answered since
        self._keep_dark = self._flashes = False
        self._next_try_s = 0.0

    @contextmanager
    def raised(self) -> Iterator[None]:
        """For transfers. After a cut, the pin falls again if they fail."""
        if self._pin is None:
            yield
            return
        if self._cut and self._clock.now() < self._next_try_s:
            raise OSError(errno.EAGAIN, "the bus failed, so EN is held low to keep the panel dark")
        if not (self._driven and self._pin.get()):  # an input may read high too
            self._drive(True)
            self._clock.sleep(self._delay_s)
        try:
            yield
        except OSError:
            if self._cut:
                self._fall()
            raise
        self._cut = False

    def cut(self, *, flashes: bool) -> bool:
        """Darken the panel. `flashes`: someone else drives the PWM pin. False if there is no EN."""
        if self._pin is None:
            return False
        self._keep_dark, self._flashes = True, flashes
        if not self._cut:
            self._fall()
            self._cut = True
        return True

    def release(self) -> None:
        """The panel is wanted again, which is worth one try at once."""
        if self._keep_dark:
            self._keep_dark, self._next_try_s = False, 0.0

    def _drive(self, high: bool) -> None:
        assert self._pin is not None
        if not self._driven:  # any later low may be our own
            self.found_high = self.found_high and self._pin.get()
        self._pin.set(high)
        self._driven = True

    def _fall(self) -> None:
        self._drive(False)
        if self._flashes:
            pause_s = math.inf if self._keep_dark else _FLASH_EVERY_S
        else:
            pause_s = _TRY_EVERY_S if self._keep_dark else 0.0
        self._next_try_s = self._clock.now() + pause_s
