"""`backlightctl selftest`: asks, runs the checks on the real chip, and prints a report."""

import contextlib
import os
import re
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from backlightd import __version__
from backlightd.backends.lp855x.hardware import Lp855xHardware
from backlightd.backends.lp855x.identity import WrongChip
from backlightd.backends.lp855x.output import Lp855xOutput
from backlightd.backends.lp855x.registers.settings import SettingError
from backlightd.bringup import selftest as checks
from backlightd.bringup import ways_out
from backlightd.bringup.loan import Loan, NotRestored
from backlightd.bringup.selftest import Result, result_of
from backlightd.core.driver import ChipError
from backlightd.ctl.bringup.configured import load_device, need_registers
from backlightd.ctl.bringup.direct import agreed, explain, opened, signals_held
from backlightd.ctl.output import Failure, UsageError, paint, print_json

PLAN = """\
The self-test darkens the panel for a few seconds. At level 0 it times some transfers, changes the
slope setting, and passes through standby. Then it puts every register back, also after an error or
Ctrl-C. It programs no EEPROM, and runs the chip within the configured currents and voltages, or
else within those that it finds."""
RELOAD = (
    "After a standby this chip loads its own stored settings, as at any start, while still dark."
)
_COLOURS = {checks.CONFIRMED: "green", checks.CONTRADICTED: "red", checks.NOT_TESTED: "dim"}


def selftest(arguments: Namespace) -> None:
    device = load_device(arguments.config, arguments.device, None)
    need_registers(device)
    output = device.output
    if not isinstance(output, Lp855xOutput) or output.setup.pins_only:
        raise UsageError(f"{device.name} is not on I2C, so nothing can be read from its chip")
    try:
        with opened(device.name, output, arguments.bus) as hardware:
            loan = Loan(output.chip, output.setup, hardware.ports)
            _say(f"{PLAN}\n{RELOAD}" if loan.reloads else PLAN)
            if not (arguments.yes or agreed(f"Test {device.name}?")):
                raise Failure("nothing was done. Answer yes, or pass --yes")
            with signals_held() as held:
                results, problem = run(loan, lambda: bool(held), _say)
                if held and problem:
                    raise Failure(f"{device.name}: {problem}")
            report = _report(output, hardware, loan, results)
    except OSError as error:
        raise Failure(f"{device.name}: {explain(error)}") from None
    if arguments.json:
        print_json(report)
    else:
        _print(report)
    if problem:
        raise Failure(f"{device.name}: {problem}")
    contradicted = [result for result in results if result.result == checks.CONTRADICTED]
    if unmet := [r for r in contradicted if not (r.way_out and r.way_out.is_taken(output.setup))]:
        lines = ways_out.lines(device.name, [r.way_out for r in unmet if r.way_out], output.setup)
        if lines:
            _say("\n".join(["Add to the configuration:", *lines]))
        raise Failure(
            "the chip is not as the daemon assumes. Please pass this report on to whoever gave you backlightd"
        )


def _say(text: str) -> None:
    with contextlib.suppress(OSError):
        print(text, file=sys.stderr, flush=True)


def run(
    loan: Loan, interrupted: Callable[[], bool], say: Callable[[str], None]
) -> tuple[list[Result], str]:
    """Every result, and what went wrong if the run was cut short."""
    chip = loan.chip.NAME
    planned, problem, claim = checks.checks(chip), "", checks.identity_claim(chip)
    identity: checks.Outcome = (True, checks.identity_seen(chip))
    if not loan.setup.quirks.check_identity:
        identity = (None, "check_identity is false")
    results: list[Result] = []

    def record(result: Result) -> None:
        results.append(result)
        say(f"[{len(results)}/{len(planned) + 1}] {result.check}: {result.result}")

    try:
        with loan.borrowed():
            record(result_of("identity", claim, identity))
            loan.watch()
            for check in planned:
                if interrupted():
                    break
                loan.darken()
                record(result_of(check.name, check.claim, check.run(loan), check.way_out))
        say(f"{loan.left[0].upper()}{loan.left[1:]}.")
    except WrongChip as error:
        record(result_of("identity", claim, (False, str(error)), ways_out.TRUST_IDENTITY))
    except NotRestored as error:
        problem = str(error)
    except (OSError, ChipError, SettingError) as error:
        problem = f"the test stopped, and {loan.left}: {explain(error)}"
    claims = [("identity", claim), *((check.name, check.claim) for check in planned)]
    results += [result_of(*rest, (None, "the test stopped")) for rest in claims[len(results) :]]
    return results + checks.untestable(chip), problem


def _report(
    output: Lp855xOutput, hardware: Lp855xHardware, loan: Loan, results: list[Result]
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
        "Registers": {f"{r:#04x}": byte for r, byte in sorted(loan.as_read.items())},
        "Results": [_as_json(result, output) for result in results],
    }


def _as_json(result: Result, output: Lp855xOutput) -> dict[str, Any]:
    way, setup = result.way_out, output.setup
    return {
        "Check": result.check,
        "Claim": result.claim,
        "Result": result.result,
        "Seen": result.seen,
        "WayOut": ways_out.lines("NAME", [way], setup) if way else [],
        "WayOutConfigured": bool(way and way.is_taken(setup)),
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
        if result["WayOut"]:
            lead = "Already configured:" if result["WayOutConfigured"] else "The way out:"
            print(*(f"{'':14}{line}" for line in (lead, *result["WayOut"])), sep="\n")
