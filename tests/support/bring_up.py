"""The sequences of `selftest` and `eeprom`, on the hardware of a Rig whose daemon has stopped.

Each returns `problem`: what the command would fail with, or "". `interrupted()` is its Ctrl-C.
"""

from types import SimpleNamespace

from backlightd.bringup.eeprom import Eeprom, configured
from backlightd.bringup.loan import Loan
from backlightd.core.driver import ChipError
from backlightd.ctl.bringup.selftest import run


def selftest(rig, interrupted=lambda: False):
    """Also returns `results`, by the check's name, and how the chip is said to be `left`."""
    output = rig.config.output
    loan = Loan(output.chip, output.setup, rig.hardware.ports)
    results, problem = run(loan, interrupted, lambda _: None)
    by_name = {result.check: result for result in results}
    return SimpleNamespace(results=by_name, problem=problem, left=loan.left)


def eeprom(rig, action="read", interrupted=lambda: False):
    """`action` is "read" or "program". Also returns `content`, as last read, or None."""
    setup = rig.config.output.setup
    memory = Eeprom(setup, rig.hardware.ports)
    try:
        content = memory.read()
        if action == "program" and (new := configured(setup, content)) != content:
            content = memory.program(new, interrupted)
    except (OSError, ChipError) as error:
        return SimpleNamespace(content=None, problem=str(error))
    return SimpleNamespace(content=content, problem="")
