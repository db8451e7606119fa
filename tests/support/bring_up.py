"""The sequences of `selftest` and `eeprom`, on the hardware of a Rig whose daemon has stopped.

Each returns `problem`: what the command would fail with, or "". `interrupted()` is its Ctrl-C.
"""

from types import SimpleNamespace

from backlightd.backends.lp855x.eeprom import configured
from backlightd.bringup.bench import Bench
from backlightd.core.driver import ChipError
from backlightd.ctl.bringup.eeprom import reach
from backlightd.ctl.bringup.selftest import run
from backlightd.ctl.output import Failure


class _Signals:
    def __init__(self, interrupted):
        self._interrupted = interrupted

    def __bool__(self):
        return self._interrupted()


def selftest(rig, interrupted=lambda: False):
    """Also returns `results`, by the check's name."""
    output = rig.config.output
    bench = Bench(output.chip, output.setup, rig.hardware.ports)
    try:
        results, problem = run(output, rig.hardware, bench, _Signals(interrupted))
    except (OSError, Failure) as error:
        results, problem = [], str(error)
    return SimpleNamespace(results={result.check: result for result in results}, problem=problem)


def eeprom(rig, action="read", interrupted=lambda: False):
    """`action` is "read" or "program". Also returns `content`, as last read, or None."""
    setup = rig.config.output.setup
    try:
        memory = reach(setup, rig.hardware.ports)
        content = memory.read()
        if action == "program" and (new := configured(setup, content)) != content:
            content = memory.program(new, interrupted)
    except (OSError, ChipError) as error:
        return SimpleNamespace(content=None, problem=str(error))
    return SimpleNamespace(content=content, problem="")
