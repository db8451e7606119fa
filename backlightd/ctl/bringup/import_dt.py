"""`backlightctl import-dt`: prints the configuration that a device tree comes to."""

import sys
from argparse import Namespace

from backlightd.bringup import InputError
from backlightd.bringup.convert import Imported, NotUnderstood, convert
from backlightd.bringup.overlay import WARNING
from backlightd.ctl.output import UsageError, print_json


def import_dt(arguments: Namespace) -> None:
    try:
        result = convert(arguments.path)
    except InputError as error:
        raise UsageError(str(error)) from None
    if arguments.json:
        print_json(
            {
                "Configuration": result.configuration,
                "Devices": [*map(_titled, result.devices)],
                "NotUnderstood": [*map(_titled, result.not_understood)],
                "Overlay": result.overlay,
            }
        )
    elif arguments.overlay:
        print(result.overlay, end="", flush=True)
        if "backlightd,ubacklight" in result.overlay:  # dtc would drop the comment that says so
            print(f"backlightctl: {WARNING}", file=sys.stderr)
    else:
        print(result.configuration, end="", flush=True)
        notes = [f"{device.name}: {note}" for device in result.devices for note in device.notes]
        for line in (*notes, *result.not_understood):
            print(f"backlightctl: {line}", file=sys.stderr)


def _titled(record: Imported | NotUnderstood) -> dict[str, object]:
    return {key.title(): value for key, value in record._asdict().items()}
