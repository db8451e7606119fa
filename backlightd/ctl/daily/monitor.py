"""`monitor`: one line for each signal, until interrupted."""

import sys
import time
from argparse import Namespace

from backlightd.ctl.client import Client, Properties, device_properties, unwrap
from backlightd.ctl.output import Failure, print_json
from backlightd.dbus import names
from backlightd.dbus.transport.connection import BUS, Signal

_ARGUMENTS = {
    "BrightnessChanged": ("Level", "Cause", "Sender"),
    "FaultRaised": ("Fault",),
    "FaultCleared": ("Fault",),
}


async def monitor(client: Client, arguments: Namespace) -> None:
    connection = client.connection
    known = {names.device_path(name): name for name in client.devices}
    failures: list[Exception] = []
    unshown = set(client.devices if arguments.initial else ())
    early: list[Signal] = []

    def on_signal(signal: Signal) -> None:
        if signal.member == "InterfacesAdded" and not arguments.device:
            known[signal.body[0]] = unwrap(signal.body[1][names.DEVICE])["Name"]
        if signal.path not in known:
            return
        if known[signal.path] in unshown:  # it may be newer than the state that is on its way
            early.append(signal)
            return
        if signal.member == "PropertiesChanged":
            values = device_properties(signal.body[1])
        else:
            values = dict(zip(_ARGUMENTS.get(signal.member, ()), signal.body, strict=False))
        try:
            _print(known[signal.path], signal.member, values, arguments.json)
        except Exception as error:  # the output has failed, as after `| head`
            failures.append(error)
            connection.close()

    connection.on_signal = on_signal
    await connection.call(BUS, "AddMatch", "s", f"type='signal',sender='{names.BUS_NAME}'")
    for name in client.devices if arguments.initial else ():
        _print(name, "State", await client.refresh(name), arguments.json)
        unshown.remove(name)
        waiting, early[:] = [*early], []
        for signal in waiting:
            on_signal(signal)
    print(f"watching {', '.join(client.devices)}; Ctrl-C ends it", file=sys.stderr, flush=True)
    await connection.closed.wait()
    raise failures[0] if failures else Failure("the bus has gone away")


def _print(name: str, event: str, values: Properties, as_json: bool) -> None:
    now_s = time.time()
    if as_json:
        print_json({"Time": now_s, "Name": name, "Event": event, "Values": values})
        return
    clock = time.strftime("%H:%M:%S", time.localtime(now_s)) + f"{now_s % 1:.6f}"[1:5]
    if "Problems" in values:
        values = values | {"Problems": [problem["Code"] for problem in values["Problems"]]}
    words = [f"{k}={v:.1f}" if isinstance(v, float) else f"{k}={v}" for k, v in values.items()]
    if event != "PropertiesChanged":
        words.insert(0, event)
    print(clock, name, *words, flush=True)
