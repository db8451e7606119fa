"""`backlightctl selftest`: asks, runs the checks on the real chip, and prints a report."""

import contextlib
import os
import re
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from backlightd import __version__
from backlightd.backends.lp855x.hardware import Lp855xHardware
from backlightd.backends.lp855x.identity import WrongChip
from backlightd.backends.lp855x.output import Lp855xOutput
from backlightd.bringup import selftest as checks
from backlightd.bringup.bench import Bench, NotRestored
from backlightd.bringup.selftest import Result, result_of
from backlightd.core.driver import ChipError
from backlightd.ctl.bringup.configured import load_device
from backlightd.ctl.bringup.direct import agreed, explain, opened, signals_held
from backlightd.ctl.output import Failure, UsageError, paint, print_json

PLAN = """\
The self-test darkens the panel for a few seconds. At level 0 it times some transfers, changes the
slope setting, and passes through standby. Then it puts every register back, also after an error or
Ctrl-C. It programs no EEPROM, and writes no level, current or voltage above what it finds."""
RELOAD = (
    "After a standby this chip loads its own stored settings, as at any start, while still dark."
)
_COLOURS = {checks.CONFIRMED: "green", checks.CONTRADICTED: "red", checks.NOT_TESTED: "dim"}


def selftest(arguments: Namespace) -> None:
    device = load_device(arguments.config, arguments.device, None)
    output = device.output
    if not isinstance(output, Lp855xOutput) or output.setup.pins_only:
        raise UsageError(f"{device.name} is not on I2C, so nothing can be read from its chip")
    try:
        with opened(device.name, output, arguments.bus) as hardware:
            bench = Bench(output.chip, output.setup, hardware.ports)
            _say(f"{PLAN}\n{RELOAD}" if bench.driver.RELOADED_AT_START else PLAN)
            if not (arguments.yes or agreed(f"Test {device.name}?")):
                raise Failure("nothing was done. Answer yes, or pass --yes")
            with signals_held() as held:
                results, problem = run(output, hardware, bench, held)
                if held and problem:
                    raise Failure(f"{device.name}: {problem}")
            report = _report(output, hardware, bench, results)
    except OSError as error:
        raise Failure(f"{device.name}: {explain(error)}") from None
    if arguments.json:
        print_json(report)
    else:
        _print(report)
    if problem:
        raise Failure(f"{device.name}: {problem}")
    if any(result.result == checks.CONTRADICTED for result in results):
        raise Failure("the chip is not as the daemon assumes. Please send us this report")


def run(
    output: Lp855xOutput, hardware: Lp855xHardware, bench: Bench, interrupted: list[int]
) -> tuple[list[Result], str]:
    with _enabled(output, hardware):
        return _run(output.chip, bench, interrupted)


def _say(text: str) -> None:
    with contextlib.suppress(OSError):
        print(text, file=sys.stderr, flush=True)


@contextlib.contextmanager
def _enabled(output: Lp855xOutput, hardware: Lp855xHardware) -> Iterator[None]:
    clock, _, pwm, enable = hardware.ports
    if enable is None or enable.get():
        yield
        return
    if output.setup.uses_pwm_pin and (pwm is None or pwm.duty()):
        raise Failure(
            "EN is low, and raising it would light the panel. Light it first, by the daemon"
        )
    enable.set(True)
    try:
        clock.sleep(output.setup.enable_delay_s)
        yield
    finally:
        enable.set(False)


def _run(chip: str, bench: Bench, interrupted: list[int]) -> tuple[list[Result], str]:
    """Every result, and what went wrong if the run was cut short."""
    planned, problem, claim = checks.checks(chip), "", checks.identity_claim(chip)
    results: list[Result] = []

    def record(result: Result) -> None:
        results.append(result)
        _say(f"[{len(results)}/{len(planned) + 1}] {result.check}: {result.result}")

    try:
        bench.look()
        with bench.borrowed():
            record(result_of("identity", claim, (True, checks.identity_seen(chip))))
            for check in planned:
                if interrupted:
                    break
                bench.darken()
                record(result_of(check.name, check.claim, check.run(bench)))
        _say("The chip is as it was found.")
    except WrongChip as error:
        results.clear()
        record(result_of("identity", claim, (False, str(error))))
    except NotRestored as error:
        problem = (
            f"the chip could NOT be put back, and the panel may be dark: {error}."
            " Start the daemon, or switch the board off and on"
        )
    except (OSError, ChipError) as error:
        problem = f"the test stopped, and the chip is as it was found: {explain(error)}"
    claims = [("identity", claim), *((check.name, check.claim) for check in planned)]
    results += [result_of(*rest, (None, "the test stopped")) for rest in claims[len(results) :]]
    return results + checks.untestable(chip), problem


def _report(
    output: Lp855xOutput, hardware: Lp855xHardware, bench: Bench, results: list[Result]
) -> dict[str, Any]:
    """No host, user, path or device name. A kernel's suffix may be its builder's name."""
    system = os.uname()
    return {
        "Version": __version__,
        "Python": sys.version.split()[0],
        "Kernel": re.split(r"[^0-9.]", system.release)[0],
        "Machine": system.machine,
        "Adapter": _adapter(hardware),
        "Chip": output.chip,
        "Address": output.setup.address,
        "Control": output.control,
        "Registers": {f"{r:#04x}": byte for r, byte in sorted(bench.found.registers.items())},
        "Results": [{key.title(): text for key, text in r._asdict().items()} for r in results],
    }


def _adapter(hardware: Lp855xHardware) -> str:
    if hardware.i2c is None:
        return "none: this is a simulated chip"
    with contextlib.suppress(OSError):
        if hardware.i2c.sysfs_path:
            return Path(hardware.i2c.sysfs_path, "name").read_text(errors="replace").strip()
    return "unknown"


def _print(report: dict[str, Any]) -> None:
    print("backlightd {Version}, Python {Python}, Linux {Kernel} on {Machine}".format_map(report))
    print(f"{report['Chip'].upper()} at {report['Address']:#04x}, {report['Control']} control")
    print(f"Adapter: {report['Adapter']}\n\nRegisters as found:")
    cells = [f"{name[2:].upper()}h={byte:02X}h" for name, byte in report["Registers"].items()]
    for first in range(0, len(cells), 10):
        print(" ", *cells[first : first + 10])
    print()
    for result in report["Results"]:
        verdict = paint(result["Result"].ljust(12), _COLOURS[result["Result"]])
        print(f"{verdict}  {result['Check']}: {result['Claim']}\n{'':14}({result['Seen']})")
