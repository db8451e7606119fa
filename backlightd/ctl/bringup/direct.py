"""What the commands share that go straight to a chip, while the daemon is stopped."""

import asyncio
import contextlib
import signal
import sys
from collections.abc import Iterator

from backlightd.backends.lp855x.hardware import Lp855xHardware
from backlightd.backends.lp855x.output import Lp855xOutput
from backlightd.ctl.client import buses_to_try
from backlightd.ctl.output import Failure
from backlightd.dbus import names
from backlightd.dbus.transport.connection import BUS, BusError, Connection
from backlightd.linux import init_system
from backlightd.ports import SystemClock

_ENDING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)


def explain(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


@contextlib.contextmanager
def opened(name: str, output: Lp855xOutput, bus: str | None) -> Iterator[Lp855xHardware]:
    """Claims the chip's address until the block ends. Touches no chip."""
    asyncio.run(_refuse_a_daemon(bus))
    hardware = output.open(name, SystemClock())
    with contextlib.ExitStack() as stack:
        for port in hardware.ports[1:]:
            if port is not None:
                stack.callback(port.close)
        if hardware.i2c:
            hardware.i2c.open()
        yield hardware


async def _refuse_a_daemon(bus: str | None) -> None:
    """Where there is no bus to ask, the claim on the I2C address still keeps us apart."""
    for address in buses_to_try(bus):
        with contextlib.suppress(BusError), contextlib.closing(await Connection.open(address)) as c:
            if (await c.call(BUS, "NameHasOwner", "s", names.BUS_NAME, autostart=False))[0]:
                raise Failure(
                    f"backlightd is running on {address}, and would fight over the chip."
                    f" Stop it first: {init_system.find().command('stop')}"
                )


@contextlib.contextmanager
def signals_held() -> Iterator[list[int]]:
    """Ctrl-C and its kin wait until the chip is as it was. Yields those that have come."""
    held: list[int] = []
    handlers = {n: signal.signal(n, lambda number, _: held.append(number)) for n in _ENDING}
    try:
        yield held
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    for waiting in held:  # not after an error, whose message matters more
        signal.raise_signal(waiting)


def agreed(question: str) -> bool:
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.buffer.readline(80) if sys.stdin else b""
    if not (sys.stdin and sys.stdin.isatty() and answer.endswith(b"\n")):
        print(file=sys.stderr)
    return answer.strip().lower() in (b"y", b"yes")
