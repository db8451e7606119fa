"""`backlightctl init`: looks, prints, and with --write asks and sets the service up."""

import asyncio
import sys
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

from backlightd.bringup import InputError
from backlightd.bringup.convert import Conversion, convert
from backlightd.config import reader
from backlightd.ctl.bringup.direct import agreed
from backlightd.ctl.doctor import chain, survey
from backlightd.ctl.doctor.command import doctor
from backlightd.ctl.output import Failure, UsageError, print_json
from backlightd.ctl.setup import draft, install
from backlightd.linux.machine import look

_DEVICE_TREE = "/sys/firmware/devicetree/base"
_BUS_PATIENCE_S = 10


def init(arguments: Namespace) -> None:
    if not arguments.write and (arguments.yes or arguments.allow_input or arguments.config):
        raise UsageError("--yes, --config and --allow-input go with --write")
    if arguments.device or arguments.all:
        raise UsageError("`init` takes neither --device nor --all. Choose with --backlight NAME")
    try:
        machine = look()
    except OSError as error:
        raise Failure(error.strerror) from None
    chips, chosen = _chips(), draft.choose(machine, arguments.backlight or [])
    text = draft.configuration(machine, chosen, chips)
    report: dict[str, Any] = {
        "Configuration": text,
        "Chosen": [light.name for light in chosen],
        "Backlights": [_titled(light) for light in machine.lights if light.may_light_a_panel],
        "Chips": [*map(_titled, chips.devices)] if chips else [],
        "LightSensors": machine.light_sensors,
        "Touchscreens": machine.touchscreens,
        "ThermalZones": machine.thermal_zones,
        "Connectors": machine.connectors,
    }
    try:
        if not (arguments.json or arguments.write):
            print(text, end="", flush=True)
        if not chosen:
            raise Failure(draft.why_none(machine, chips))
        if arguments.write:
            _write(arguments, text, report)
    finally:
        if arguments.json:
            print_json(report)


def _chips() -> Conversion | None:
    try:
        return convert(_DEVICE_TREE)
    except InputError:  # there is no tree, or none of our chips in it
        return None


def _write(arguments: Namespace, text: str, report: dict[str, Any]) -> None:
    path = Path(arguments.config or reader.DEFAULT_PATH)
    plan = install.plan(path, text, arguments.allow_input)
    steps = "".join(f"\n  - {step}" for step in plan.steps())
    words = sys.stderr if arguments.json else sys.stdout
    print(f"{text}\nWith this configuration, init will:{steps}\n", file=words, flush=True)
    if not arguments.yes:
        if not agreed("Go ahead?"):
            raise Failure("nothing was changed. Answer yes, or pass --yes")
        plan = install.plan(path, text, arguments.allow_input)  # the answer may have taken long
    install.carry_out(plan)
    report["Written"] = [*map(str, plan.files)]
    if plan.for_service and not plan.commands:
        print(f"{path} is written. No service is installed, so start `backlightd`.", file=words)
        return
    if not plan.commands:
        text = f"{path} is written. The service reads {reader.DEFAULT_PATH}, and was left alone."
        print(f"{text} Use it with `backlightd --config {path}`.", file=words)
        return
    answers = _once_on_the_bus(arguments.bus)
    if not arguments.json:
        doctor(Namespace(**vars(arguments) | {"config": None, "sysfs": None}))
        print("\nThe service is running. Try `backlightctl set 50% --fade 1s`.")
        return
    findings = chain.walk(answers, None, None, None)
    report["Doctor"] = [*map(_titled, findings)]
    if any(finding.status == "fail" for finding in findings):
        raise Failure("the service is set up, but a check of doctor's failed")


def _once_on_the_bus(bus: str | None) -> survey.Survey:
    """The daemon is ready once it has seen to the light, and joins the bus after that."""
    until_s = time.monotonic() + _BUS_PATIENCE_S
    while True:
        answers = asyncio.run(survey.take(bus))
        if answers.daemon or answers.bus_problem or time.monotonic() > until_s:
            return answers
        time.sleep(0.25)


def _titled(record: Any) -> dict[str, object]:
    return {key.title(): value for key, value in record._asdict().items()}
