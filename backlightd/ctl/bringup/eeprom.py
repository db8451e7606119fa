"""`backlightctl eeprom`: straight to an LP8551, never through the daemon."""

import sys
from argparse import Namespace
from collections.abc import Iterator

from backlightd.backends.lp855x.chips.lp8551 import LP8551
from backlightd.backends.lp855x.output import Lp855xOutput
from backlightd.backends.lp855x.registers.fields import Registers
from backlightd.backends.lp855x.registers.settings import SettingError
from backlightd.backends.lp855x.setup import Setup
from backlightd.bringup import decode
from backlightd.bringup.eeprom import Eeprom, Refused, configured
from backlightd.core.driver import ChipError
from backlightd.ctl.bringup import listing
from backlightd.ctl.bringup.configured import load_device, need_registers
from backlightd.ctl.bringup.direct import agreed, explain, opened, signals_held
from backlightd.ctl.output import Failure, UsageError, print_json
from backlightd.keys import show

CAUTION = """\
Caution: TI allows programming the EEPROM for bench validation only. Production devices should be
programmed in TI's production test, which checks that the EEPROM is valid. Keep the power on."""


def eeprom(arguments: Namespace) -> None:
    device = load_device(arguments.config, arguments.device, LP8551.NAME)
    need_registers(device)
    output = device.output
    if not isinstance(output, Lp855xOutput) or output.chip != LP8551.NAME:
        raise UsageError(
            f"{device.name} has chip {output.chip}, and `eeprom` is only for the LP8551."
            " Check --config and --device"
        )
    if output.setup.pins_only:
        raise UsageError(f"{device.name} has no `i2c`, so its EEPROM cannot be reached")
    try:
        with opened(device.name, output, arguments.bus) as hardware:
            memory = Eeprom(output.setup, hardware.ports)
            with signals_held():
                present = memory.read()
            if arguments.action == "read":
                _show(device.name, output.setup, present, arguments.json)
            else:
                _program(device.name, output.setup, memory, present, arguments)
    except BrokenPipeError:
        raise
    except (OSError, ChipError, SettingError) as error:
        raise Failure(f"{device.name}: {explain(error)}") from None


def _show(name: str, setup: Setup, content: Registers, json: bool) -> None:
    named = setup.settings
    differing = {r: v for r, v in configured(setup, content).items() if v != content[r]}
    decoded = decode.decode(LP8551, content, named, differing)
    if json:
        print_json(
            {
                "Name": name,
                "Differences": sorted(differing),
                "Settings": LP8551.MAP.decode(content, named),
                "Registers": listing.as_json(decoded),
            }
        )
        return
    print(f"{name}: the LP8551's EEPROM\n")
    listing.print_registers(decoded)
    if differing:
        print("\n* Differs from the configuration; `eeprom program` would change it.")


def _program(name: str, setup: Setup, memory: Eeprom, old: Registers, arguments: Namespace) -> None:
    new = configured(setup, old)

    def report(programmed: bool, text: str) -> None:
        if not arguments.json:
            print(f"{name}: {text}", flush=True)
            return
        changes = [{"Address": r, "Old": old[r], "New": new[r]} for r in old if old[r] != new[r]]
        print_json({"Name": name, "Programmed": programmed, "Changes": changes})

    if new == old:
        report(False, "the EEPROM already holds the configuration; nothing was programmed")
        return
    lines = [f"{name}: the EEPROM would change for good:", *_difference(setup, old, new)]
    print(*lines, "", CAUTION, sep="\n", file=sys.stderr if arguments.json else None, flush=True)
    if not (arguments.yes or agreed("Program it?")):
        raise Failure("nothing was programmed. Answer yes, or pass --yes")
    with signals_held() as held:
        try:
            read_back = memory.program(new, lambda: bool(held))
        except Refused as error:
            raise Failure(f"{name}: nothing was programmed: {error}") from None
        except (OSError, ChipError) as error:
            raise Failure(
                f"{name}: {explain(error)}. The EEPROM may or may not have changed:"
                " see `backlightctl eeprom read`"
            ) from None
        if read_back is None:
            raise Failure("interrupted; nothing was programmed")
        if wrong := [r for r in new if read_back[r] != new[r]]:
            cells = "; ".join(f"{r:02X}h is {read_back[r]:02X}h, not {new[r]:02X}h" for r in wrong)
            raise Failure(f"verification failed: {cells}. Check the supply, and program again")
        report(True, "programmed and verified. The chip loads it at its next turn-on")


def _difference(setup: Setup, old: Registers, new: Registers) -> Iterator[str]:
    for register in old:
        if old[register] != new[register]:
            yield f"  {register:02X}h  {old[register]:02X}h -> {new[register]:02X}h"
    before, after = (LP8551.MAP.decode(content, setup.settings) for content in (old, new))
    for key in LP8551.MAP.settings:
        if before.get(key) != after.get(key):
            was, becomes = (show(v[key]) if key in v else "unknown" for v in (before, after))
            yield f"  {key}: {was} -> {becomes}"
