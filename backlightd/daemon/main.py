"""The `backlightd` command."""

import backlightd.linux.no_tls  # noqa: F401

# isort: split
import argparse
import asyncio
import gc
import logging
import os
import signal
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from backlightd import __version__
from backlightd.backends import CHIPS
from backlightd.config import reader
from backlightd.config.model import DeviceConfig
from backlightd.dbus.names import bus_addresses
from backlightd.keys import ConfigError
from backlightd.linux import journal, systemd
from backlightd.linux.stdout import run_command

if TYPE_CHECKING:
    from backlightd.daemon.app import App

_CLASS = Path("/sys/class/backlight")
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")

log = logging.getLogger(__name__)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="backlightd",
        description="Drive a panel's backlight, and publish it on D-Bus and in sysfs.",
        epilog="SIGHUP reloads the configuration. SIGTERM leaves the light as it is."
        " SIGUSR1 says that the system is going down: it stops too, after `at_shutdown`."
        " SIGUSR2 says that it stops for good: it first ends every dimming but the thermal limit.",
        allow_abbrev=False,
        # To find the width itself, argparse would import three compression libraries at each start.
        formatter_class=partial(argparse.HelpFormatter, width=80),
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--config",
        metavar="FILE",
        type=Path,
        help=f"read FILE and conf.d/*.toml beside it (default: {reader.DEFAULT_PATH})",
    )
    source.add_argument(
        "--simulate",
        metavar="CHIP",
        help=f"drive one simulated chip, named panel, and read no file: {', '.join(CHIPS)}",
    )
    parser.add_argument("--bus", metavar="BUS", help="system (the default), session, or an address")
    parser.add_argument(
        "--state-dir",
        metavar="DIR",
        type=Path,
        default=Path("/var/lib/backlightd"),
        help="where the level is saved (default: %(default)s)",
    )
    parser.add_argument(
        "--runtime-dir",
        metavar="DIR",
        type=Path,
        default=os.environ.get("RUNTIME_DIRECTORY", "").partition(":")[0] or None,
        help="a folder in memory for what a restart needs (default: $RUNTIME_DIRECTORY, if set)",
    )
    parser.add_argument(
        "--boot-id",
        metavar="ID",
        help=f"what tells a boot from a restart (default: the content of {_BOOT_ID})",
    )
    tree = parser.add_mutually_exclusive_group()
    tree.add_argument(
        "--sysfs",
        metavar="DIR",
        type=Path,
        help=f"mount the FUSE tree on DIR (default: the kernel module, or else FUSE on {_CLASS})",
    )
    tree.add_argument("--no-sysfs", action="store_true", help="serve D-Bus only")
    parser.add_argument(
        "--check", action="store_true", help="validate the configuration; touch no hardware"
    )
    parser.add_argument(
        "--trace", action="store_true", help="log each transfer, with its time and its fields"
    )
    parser.add_argument("--version", action="version", version=f"backlightd {__version__}")
    return parser


def main() -> int:
    return run_command("backlightd", _run)


def _run() -> int:
    # Until the loop can take them, these must not end the process.
    for number in (signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(number, signal.SIG_IGN)
    gc.disable()  # what a start makes stays, so a search for garbage would only delay the light
    arguments = build_parser().parse_args()
    journal.start_logging("backlightd")

    def load() -> dict[str, DeviceConfig]:
        if arguments.simulate is not None:
            return reader.simulated(arguments.simulate)
        if configuration := reader.load(arguments.config):
            return configuration
        raise ConfigError(
            f"{arguments.config or reader.DEFAULT_PATH}: no device is configured. Run"
            ' `sudo backlightctl init --write`, or add [device.panel] with chip = "lp8556" and'
            " i2c = 1, or try `backlightd --simulate lp8556`"
        )

    try:
        configuration = load()
        if arguments.check:
            for device in configuration.values():
                print(f"{device.name}: {device.output.chip}, {device.output.control} control: OK")
            return 0
        buses = _buses(arguments)
    except (ConfigError, ValueError) as error:
        return _fail(error, 2)
    from backlightd.core.store.places import Places
    from backlightd.daemon.app import App, Options, Refused

    places = Places(arguments.state_dir, arguments.runtime_dir, _boot_id(arguments.boot_id))
    folder = None if arguments.no_sysfs else arguments.sysfs or _CLASS
    may_use_module = not (arguments.no_sysfs or arguments.sysfs)
    options = Options(load, buses, places, folder, may_use_module, arguments.trace)
    gc.freeze()
    gc.enable()
    try:
        asyncio.run(_serve(partial(App, options), configuration))
    except Refused as error:
        return _fail(error, 1)
    return 0


def _fail(error: Exception, status: int) -> int:
    lines = str(error).splitlines()
    for line in lines:
        log.error("%s", line)
    more = f" (and {len(lines) - 1} more: see `backlightd --check`)" if len(lines) > 1 else ""
    systemd.notify(f"STATUS={lines[0]}{more}")
    return status


def _boot_id(given: str | None) -> str:
    try:
        text = given or _BOOT_ID.read_text()
    except OSError as error:
        log.warning(
            "cannot read %s (%s), so a lit panel keeps its level at a boot too."
            " Pass --boot-id; in a unit, --boot-id %%b",
            _BOOT_ID,
            error.strerror,
        )
        return ""
    return text.strip().replace("-", "")  # systemd writes it without the dashes


def _buses(arguments: argparse.Namespace) -> list[str]:
    buses = bus_addresses(arguments.bus)
    # Trying the simulator should not need the system bus's policy installed.
    return buses if arguments.simulate else buses[:1]


async def _serve(new_app: "Callable[[], App]", configuration: dict[str, DeviceConfig]) -> None:
    # Without this, a failing callback would put a traceback in the log.
    asyncio.get_running_loop().set_exception_handler(
        lambda _, context: log.error("a bug: %s: %r", context["message"], context.get("exception"))
    )
    await new_app().run(configuration)


if __name__ == "__main__":
    sys.exit(main())
