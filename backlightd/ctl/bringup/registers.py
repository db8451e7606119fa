"""`backlightctl registers`: from the daemon, or from a pasted dump."""

import asyncio
import sys
import textwrap
from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

from backlightd.backends import CHIPS, LP855X_CHIPS
from backlightd.backends.lp855x.chips import driver_class
from backlightd.backends.lp855x.chips.lp8555 import ALTID
from backlightd.backends.lp855x.registers.fields import Bits, Registers
from backlightd.backends.lp855x.setup import Control, Setup
from backlightd.bringup import InputError, decode, i2cdump
from backlightd.config import text
from backlightd.ctl.bringup import listing
from backlightd.ctl.bringup.configured import load_device, need_registers
from backlightd.ctl.output import UsageError, paint, print_json
from backlightd.keys import ConfigError, Origins, Table


class Snapshot(NamedTuple):
    name: str | None
    chip: str
    registers: Registers
    setup: Setup | None
    firmware: Bits = {}  # noqa: RUF012


def registers(arguments: Namespace) -> None:
    try:
        if arguments.dump is not None:
            snapshot = _from_dump(arguments)
        elif arguments.chip is not None:
            raise UsageError("--chip is for a dump: add --from FILE, or --from - for stdin")
        else:
            snapshot = asyncio.run(_from_daemon(arguments))
    except (ConfigError, InputError) as error:
        raise UsageError(str(error)) from None
    _show(snapshot, arguments.json)


def _from_dump(arguments: Namespace) -> Snapshot:
    chip = arguments.chip
    if chip:
        chip = Table(Origins("--chip"), (), {"chip": chip}).word("chip", CHIPS)
    name = setup = None
    if arguments.config:
        name, chip, setup = _configuration(arguments.config, arguments.device, chip)
    if not chip:
        raise UsageError(f"a dump does not tell the chip: add --chip. Allowed: {', '.join(CHIPS)}")
    if chip not in LP855X_CHIPS:
        raise UsageError(f"the {chip.upper()} has no registers. Check --chip")
    names = driver_class(chip).MAP.names
    if arguments.dump == "-":
        source = "stdin"
        data = sys.stdin.buffer.read(text.LARGEST_BYTES + 1) if sys.stdin else b""
        content = text.decode(data, source)
    else:
        source, content = arguments.dump, text.read_text(Path(arguments.dump))
    found = i2cdump.parse(content, source)
    if not found.keys() & names.keys():
        raise UsageError(f"{source} has no register of the {chip.upper()}. Dump it without -r")
    return Snapshot(name, chip, found, setup)


def _configuration(path: str, name: str | None, chip: str | None) -> tuple[str, str, Setup]:
    device = load_device(path, name, chip)
    need_registers(device)
    if chip and device.output.chip != chip:
        raise UsageError(
            f"{path}: {device.name} has chip {device.output.chip}, not {chip}. Check --config and --device"
        )
    return device.name, device.output.chip, device.output.setup


async def _from_daemon(arguments: Namespace) -> Snapshot:
    from backlightd.ctl.client import Client, unwrap

    client = await Client.open(arguments.bus, arguments.devices)
    name, chip = client.device["Name"], client.device["Chip"]
    (found,) = await client.call("GetRegisters")
    firmware = {r: (mask, value) for r, mask, value in (await client.call("GetFirmwareBits"))[0]}
    if arguments.config:
        setup = _configuration(arguments.config, name, chip)[2]
        return Snapshot(name, chip, found, setup, firmware)
    settings, raw = await client.call("GetConfiguration")
    # The bus does not tell the address, but a valid configuration agrees with its own ALTID.
    address = 0x2E if ALTID.register in raw and ALTID.get(raw) else 0x2C
    setup = Setup(Control(client.device["Control"]), address, settings=unwrap(settings), raw=raw)
    return Snapshot(name, chip, found, setup, firmware)


def _show(snapshot: Snapshot, json: bool) -> None:
    name, chip, found, setup, firmware = snapshot
    driver, named = driver_class(chip), setup.settings if setup else {}
    differing = decode.wanted(driver, setup, found) if setup else {}
    decoded = decode.decode(driver, found, named, differing, firmware)
    faults = decode.faults(driver, found)
    missing = sorted(driver.MAP.names.keys() - found.keys())
    if json:
        print_json(
            {
                "Name": name,
                "Chip": chip,
                "Faults": faults,
                "Differences": sorted(differing) if setup else None,
                "Missing": missing,
                "Settings": driver.MAP.decode(found, named),
                "Registers": listing.as_json(decoded),
            }
        )
        return
    print(f"{name}: {chip.upper()}\n" if name else f"{chip.upper()}\n")
    listing.print_registers(decoded)
    print()
    if firmware:
        print("f Set up by the firmware, and kept since the configuration is silent on it.")
    if missing:
        print(textwrap.fill(f"Not read: {_listed(missing)}", 100, subsequent_indent="  "))
    if faults:
        print(paint(f"Faults: {', '.join(faults)}", "red"))
    else:
        print(f"Faults: {'unknown' if faults is None else 'none'}")
    if differing:
        line = f"* Differs from the configuration: {_listed(sorted(differing))}"
        print(paint(textwrap.fill(line, 100, subsequent_indent="  "), "yellow"))
    elif setup:
        print("Nothing shown differs from the configuration.")


def _listed(addresses: list[int]) -> str:
    return ", ".join(f"{address:02X}h" for address in addresses)
