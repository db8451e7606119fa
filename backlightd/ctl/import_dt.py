"""`backlightctl import-dt`: prints the configuration that a device tree comes to."""

import sys
from argparse import Namespace

from backlightd.bringup import InputError
from backlightd.bringup.convert import convert
from backlightd.ctl.output import UsageError, print_json


def import_dt(arguments: Namespace) -> None:
    try:
        configuration, devices = convert(arguments.path)
    except InputError as error:
        raise UsageError(str(error)) from None
    if arguments.json:
        listed = [{key.title(): value for key, value in d._asdict().items()} for d in devices]
        print_json({"Configuration": configuration, "Devices": listed})
        return
    print(configuration, end="", flush=True)
    for device in devices:
        for note in device.notes:
            print(f"backlightctl: {device.name}: {note}", file=sys.stderr)
