"""`backlightctl eeprom`: straight to an LP8551, never through the daemon."""

import asyncio
import contextlib
import signal
import sys
from argparse import Namespace
from collections.abc import Iterator

from backlightd.bringup import decode
from backlightd.chips.driver import ChipError
from backlightd.chips.fields import Registers
from backlightd.chips.lp8551 import LP8551
from backlightd.chips.lp8551_eeprom import Eeprom, configured
from backlightd.chips.settings import SettingError, show
from backlightd.config.model import DeviceConfig
from backlightd.ctl import listing
from backlightd.ctl.client import buses_to_try
from backlightd.ctl.configured import load_device
from backlightd.ctl.output import Failure, UsageError, print_json
from backlightd.daemon.hardware import Hardware
from backlightd.dbus import names
from backlightd.dbus.connection import BUS, BusError, Connection
from backlightd.ports import SystemClock

CAUTION = """\
Caution: TI allows programming the EEPROM for bench validation only. Production devices should be
programmed in TI's production test, which checks that the EEPROM is valid. Keep the power on."""

_ENDING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)


def eeprom(arguments: Namespace) -> None:
    device = load_device(arguments.config, arguments.device, LP8551.NAME)
    if device.chip != LP8551.NAME:
        raise UsageError(
            f"{device.name} has chip {device.chip}, and `eeprom` is only for the LP8551."
            " Check --config and --device"
        )
    asyncio.run(_refuse_a_daemon(arguments.bus))
    try:
        with _open(device) as memory:
            with _signals_held():
                present = memory.read()
            if arguments.action == "read":
                _show(device, present, arguments.json)
            else:
                _program(device, memory, present, arguments)
    except BrokenPipeError:
        raise
    except (OSError, ChipError, SettingError) as error:
        raise Failure(f"{device.name}: {_explain(error)}") from None


def _explain(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


async def _refuse_a_daemon(bus: str | None) -> None:
    """Where there is no bus to ask, the claim on the I2C address still keeps us apart."""
    for address in buses_to_try(bus):
        with contextlib.suppress(BusError), contextlib.closing(await Connection.open(address)) as c:
            if (await c.call(BUS, "NameHasOwner", "s", names.BUS_NAME, autostart=False))[0]:
                raise Failure(
                    f"backlightd is running on {address}, and would fight over the chip."
                    " Stop it first: `sudo systemctl stop backlightd`"
                )


@contextlib.contextmanager
def _open(device: DeviceConfig) -> Iterator[Eeprom]:
    clock = SystemClock()
    hardware = Hardware(device, clock)
    ports = hardware.ports
    assert ports.i2c is not None
    with contextlib.ExitStack() as stack:
        stack.callback(ports.i2c.close)
        if hardware.i2c:
            hardware.i2c.open()  # claims the address until we are done
        if ports.enable:
            stack.callback(ports.enable.close)
            ports.enable.set(True)
            clock.sleep(device.setup.enable_delay_s)
        yield Eeprom(ports.i2c, clock)


@contextlib.contextmanager
def _signals_held() -> Iterator[list[int]]:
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


def _show(device: DeviceConfig, content: Registers, json: bool) -> None:
    named = device.setup.settings
    differing = {r: v for r, v in configured(device.setup, content).items() if v != content[r]}
    decoded = decode.decode(LP8551, content, named, differing)
    if json:
        print_json(
            {
                "Name": device.name,
                "Differences": sorted(differing),
                "Settings": LP8551.MAP.decode(content, named),
                "Registers": listing.as_json(decoded),
            }
        )
        return
    print(f"{device.name}: the LP8551's EEPROM\n")
    listing.print_registers(decoded)
    if differing:
        print("\n* Differs from the configuration; `eeprom program` would change it.")


def _program(device: DeviceConfig, memory: Eeprom, old: Registers, arguments: Namespace) -> None:
    new = configured(device.setup, old)

    def report(programmed: bool, text: str) -> None:
        if not arguments.json:
            print(f"{device.name}: {text}", flush=True)
            return
        changes = [{"Address": r, "Old": old[r], "New": new[r]} for r in old if old[r] != new[r]]
        print_json({"Name": device.name, "Programmed": programmed, "Changes": changes})

    if new == old:
        report(False, "the EEPROM already holds the configuration; nothing was programmed")
        return
    lines = [f"{device.name}: the EEPROM would change for good:", *_difference(device, old, new)]
    print(*lines, "", CAUTION, sep="\n", file=sys.stderr if arguments.json else None, flush=True)
    if not (arguments.yes or _agreed()):
        raise Failure("nothing was programmed. Answer yes, or pass --yes")
    with _signals_held() as held:
        try:
            read_back = memory.program(new, lambda: bool(held))
        except (OSError, ChipError) as error:
            raise Failure(
                f"{device.name}: {_explain(error)}. The EEPROM may or may not have changed:"
                " see `backlightctl eeprom read`"
            ) from None
        if read_back is None:
            raise Failure("interrupted; nothing was programmed")
        if wrong := [r for r in new if read_back[r] != new[r]]:
            cells = "; ".join(f"{r:02X}h is {read_back[r]:02X}h, not {new[r]:02X}h" for r in wrong)
            raise Failure(f"verification failed: {cells}. Check the supply, and program again")
        report(True, "programmed and verified. The chip loads it at its next turn-on")


def _difference(device: DeviceConfig, old: Registers, new: Registers) -> Iterator[str]:
    for register in old:
        if old[register] != new[register]:
            yield f"  {register:02X}h  {old[register]:02X}h -> {new[register]:02X}h"
    before, after = (LP8551.MAP.decode(content, device.setup.settings) for content in (old, new))
    for key in LP8551.MAP.settings:
        if before.get(key) != after.get(key):
            was, becomes = (show(v[key]) if key in v else "unknown" for v in (before, after))
            yield f"  {key}: {was} -> {becomes}"


def _agreed() -> bool:
    print("Program it? [y/N] ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.buffer.readline(80) if sys.stdin else b""
    if not (sys.stdin and sys.stdin.isatty() and answer.endswith(b"\n")):
        print(file=sys.stderr)
    return answer.strip().lower() in (b"y", b"yes")
