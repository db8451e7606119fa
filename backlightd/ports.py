"""What a chip driver may ask of the outside. Linux and the simulator both provide these.

Every call may block, so drivers run on a bus worker. Failures are `OSError`. A port opens
itself on first use and again after `close`, so hardware may come and go.
"""

import gc
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, Protocol

# Well above the longest waveform, which takes 9 ms.
_UNDISTURBED_S = 0.02
_one_at_a_time = threading.Lock()
_this_thread = threading.local()


@contextmanager
def undisturbed() -> Iterator[None]:
    """Keep other Python threads and the collector out of a waveform. The kernel may still cut in.

    Inside, `SystemClock.sleep` spins, and is exact to microseconds.
    """
    with _one_at_a_time:
        interval_s, collecting = sys.getswitchinterval(), gc.isenabled()
        try:
            gc.disable()
            sys.setswitchinterval(_UNDISTURBED_S)
            time.sleep(1e-6)  # threads that already wait for the GIL do so by the old interval
            _this_thread.spins = True
            yield
        finally:
            _this_thread.spins = False
            sys.setswitchinterval(interval_s)
            if collecting:
                gc.enable()


class Clock(Protocol):
    def now(self) -> float:
        """Monotonic seconds."""

    def sleep(self, seconds: float) -> None: ...


class SystemClock:
    def now(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        if not getattr(_this_thread, "spins", False):
            time.sleep(seconds)
            return
        end_s = time.monotonic() + seconds
        while time.monotonic() < end_s:
            pass


class I2cPort(Protocol):
    """One address on one bus. A call covers consecutive registers.

    It takes a transfer for each 32 bytes, or for each byte on an adapter without blocks.
    """

    def read(self, register: int, count: int) -> bytes: ...

    def write(self, register: int, data: bytes) -> None: ...

    def close(self) -> None: ...


class PwmPort(Protocol):
    """A PWM output. Duty runs from 0.0 (steady low) to 1.0 (steady high).

    It is rounded to a nanosecond, but never down to 0. Any other duty is a `ValueError`.
    """

    def duty(self) -> float: ...

    def set_duty(self, duty: float) -> None: ...

    def close(self) -> None:
        """Let go, leaving the output running."""


class UartPort(Protocol):
    """A UART's TX pin: 8N1, high while idle. It opens at 9600 baud."""

    def set_baud(self, baud: int) -> None:
        """A change of rate waits for what was written, and may end a break."""

    def write(self, data: bytes) -> None:
        """Start sending, and return at once."""

    def drain(self) -> None:
        """Wait until the last stop bit has left."""

    def set_break(self, on: bool) -> None:
        """Hold the pin low, once what was written has left; or let go of it at once."""

    def close(self) -> None:
        """Let go. That ends a break, unless the port is kept for another owner."""


class Pin(Protocol):
    """A digital output that drives a chip's pin. True is high."""

    def get(self) -> bool:
        """The level, also before the first `set`, and without changing it.

        A line that is still an input counts as what it reads. One that cannot be read counts as
        high, since a chip that is wrongly taken for off gets reset. So high does not mean driven.
        """

    def set(self, high: bool) -> None: ...

    def close(self) -> None:
        """Let go, leaving the line as it is where the hardware allows."""


class Note(Protocol):
    """One bit for the next daemon. It lasts as long as the output lines stay held, and no longer."""

    def get(self) -> bool: ...

    def set(self, true: bool) -> None:
        """Never fails: a note that cannot be kept is false."""


class LuxReading(NamedTuple):
    """What a light sensor says."""

    lux: float
    saturated: bool = False  # so there is at least this much light
    easily_blinded: bool = False  # its driver gives a false 0 well short of sunlight
    warning: str = ""


class KernelLight(NamedTuple):
    """What a backlight or an LED of the kernel's says of itself."""

    name: str
    highest: int
    is_led: bool = False
    has_power: bool = True  # a file `bl_power`
    scale: str = "unknown"
    table: tuple[int, ...] = ()  # the device tree's `brightness-levels`
    steps: int = 0  # and its `num-interpolated-steps`
    age_s: float = float("inf")  # since it appeared, where that is known
    warning: str = ""


class KernelLightPort(Protocol):
    """Its files `brightness` and `bl_power`. This port is opened only by `open`."""

    def open(self) -> KernelLight:
        """The very same object for as long as it is the same device, and open."""

    def read(self, file: str) -> int | None:
        """None while a plain file is being rewritten."""

    def write(self, file: str, value: int) -> None: ...

    def written(self) -> set[str]:
        """The files that any program, this one too, has written since the last call."""

    def close(self) -> None: ...
