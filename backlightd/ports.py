"""What a chip driver may ask of the outside. Linux and the simulator both provide these.

Every call may block, so drivers run on a bus worker. Failures are `OSError`. A port opens
itself on first use and again after `close`, so hardware may come and go.
"""

import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Monotonic seconds."""

    def sleep(self, seconds: float) -> None: ...


class SystemClock:
    def now(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


class I2cPort(Protocol):
    """One address on one bus. Each call is one transfer over consecutive registers."""

    def read(self, register: int, count: int) -> bytes: ...

    def write(self, register: int, data: bytes) -> None: ...

    def close(self) -> None: ...


class PwmPort(Protocol):
    """A PWM output. Duty runs from 0.0 (steady low) to 1.0 (steady high)."""

    def duty(self) -> float: ...

    def set_duty(self, duty: float) -> None: ...

    def close(self) -> None:
        """Let go, leaving the output running."""


class Pin(Protocol):
    """A digital output that drives a chip's pin. True is high."""

    def get(self) -> bool: ...

    def set(self, high: bool) -> None: ...

    def close(self) -> None:
        """Let go, leaving the line as it is where the hardware allows."""
