"""The `backlightctl` command: its arguments, and which module runs each subcommand."""

import backlightd.linux.no_tls  # noqa: F401

# isort: split
import argparse
import asyncio
import re
import sys
from importlib import import_module

from backlightd import __version__
from backlightd.ctl.output import Failure, UsageError
from backlightd.linux.stdout import run_command

GROUPS = {
    "for daily use": "status list get set on off toggle wake profile auto",
    "for scripts and applications": "monitor hold keep-awake",
    "for setting a machine up": "init config reload doctor desktop replay",
    "for watching many machines": "health faults metrics mqtt",
    "for bringing up a board": "import-dt registers selftest eeprom sim",
}


def _add_common(parser: argparse.ArgumentParser, depth: int) -> None:
    """They work before and after the command, at `depth` 0 and at 1 or 2."""
    default = argparse.SUPPRESS if depth else None
    parser.add_argument(
        "--bus", default=default, help="system (the default), session, or an address"
    )
    parser.add_argument(
        "-d",
        "--device",
        metavar="NAME",
        action="append",
        dest=f"devices_{depth}",  # a command's own list would replace the one before it
        default=default,
        help="needed if there are several; may be repeated",
    )
    parser.add_argument("--all", action="store_true", default=default, help="act on every device")
    parser.add_argument("--json", action="store_true", default=default, help="print JSON")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="backlightctl",
        description="Show and change the backlights that backlightd drives.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    _add_common(parser, 0)
    parser.add_argument("--version", action="version", version=f"backlightctl {__version__}")
    parser.set_defaults(run="daily.status.status", needs_daemon=True)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", help="one of those below")
    texts: dict[str, str] = {}

    def command(name: str, run: str, text: str, daemon: bool = True) -> argparse.ArgumentParser:
        """`run` is MODULE.FUNCTION: `async (client, arguments)`, or with no daemon `(arguments)`."""
        child, texts[name] = commands.add_parser(name, description=text), text
        child.set_defaults(run=run, needs_daemon=daemon)
        _add_common(child, 1)
        return child

    command("status", "daily.status.status", "show the level, temperature and faults (the default)")
    command("list", "daily.status.list_devices", "list the devices")
    get = command(
        "get", "daily.levels.get", "print the requested level"
    ).add_mutually_exclusive_group()
    get.add_argument("--percent", action="store_true", help="in percent of perceived lightness")
    get.add_argument("--actual", action="store_true", help="what the chip shows instead")
    change = command("set", "daily.levels.set_level", "change the level")
    change.add_argument("level", metavar="LEVEL", help="40%%, +10%%, 10%%-, or a raw level: 128")
    for fading in (
        change,
        command("on", "daily.levels.power", "leave standby"),
        command("off", "daily.levels.power", "go to standby; the level is kept"),
        command("toggle", "daily.levels.power", "switch off if on, and on if off"),
    ):
        fading.add_argument("--fade", metavar="TIME", help="take this long: 500ms, 2s, 1min, or 0")
    monitor = command("monitor", "daily.monitor.monitor", "print changes as they happen")
    monitor.add_argument("--initial", action="store_true", help="begin with the present state")
    faults = command("faults", "daily.status.faults", "show the fault log")
    faults.add_argument("--clear", action="store_true", help="end a lock-out and try again")
    text = "show the lasting health, with an exit status for checks"
    health = command("health", "afar.health.health", text, daemon=False)
    health.add_argument("--reset", action="store_true", help="forget it, as after a repair")
    text = "print the state and the health for Prometheus"
    metrics = command("metrics", "afar.metrics.metrics", text, daemon=False)
    metrics.add_argument("--output", metavar="FILE", help="replace this file instead of printing")
    text = "bridge the lights to an MQTT broker, for Home Assistant"
    _add_mqtt(command("mqtt", "mqtt.command.mqtt", text, daemon=False))
    text = "print a configuration for this machine, or put it to use"
    _add_init(command("init", "setup.command.init", text, daemon=False))
    text = "print the merged configuration, with the file of each key"
    config = command("config", "setup.config.config", text, daemon=False)
    config.add_argument("--config", metavar="FILE", help="instead of the default configuration")
    command("reload", "daily.levels.reload", "apply a changed configuration")
    wake = command("wake", "automatic.wake.wake", "switch on, and lift idleness and the schedule")
    wake.add_argument(
        "--for", dest="duration", metavar="TIME", help="such as 5min; else as long as a touch would"
    )
    profile = command("profile", "automatic.profile.profile", "list the profiles, or choose one")
    choice = profile.add_mutually_exclusive_group()
    choice.add_argument(
        "name", metavar="NAME", nargs="?", help="until the automatic choice changes"
    )
    choice.add_argument("--auto", action="store_true", help="end a choice by hand now")
    auto = command(
        "auto", "automatic.auto.auto", "follow the light sensor or not, or show its curve"
    )
    auto.add_argument(
        "action", choices=("on", "off", "forget", "show"), help="`forget` drops what was learnt"
    )
    hold = command(
        "hold", "automatic.hold.hold", "keep the light under a ceiling while a command runs"
    )
    hold.add_argument("ceiling", metavar="PERCENT", help="such as 30%%")
    for holding in (
        hold,
        command("keep-awake", "automatic.hold.hold", "do not idle while a command runs"),
    ):
        holding.add_argument("--reason", metavar="TEXT", help="instead of the command's name")
        holding.add_argument("program", metavar="COMMAND", nargs="*", help="after --")
    _add_replay(
        command(
            "replay",
            "automatic.replay.replay",
            "run the automatic light over a recorded log of lux",
            False,
        )
    )
    _add_sim(command("sim", "bringup.simulate.sim", "act on a simulated chip"))
    text = "decode the chip's registers, or an i2cdump of them"
    _add_registers(command("registers", "bringup.registers.registers", text, daemon=False))
    text = "print a configuration for the LP855x nodes of a device tree"
    tree = command("import-dt", "bringup.import_dt.import_dt", text, daemon=False)
    tree.add_argument(
        "path", metavar="PATH", help="/proc/device-tree, a .dtb, an overlay or a .dts"
    )
    tree.add_argument(
        "--overlay", action="store_true", help="print the overlay that frees the chips instead"
    )
    text = "check our assumptions on the real chip, with the daemon stopped"
    selftest = command("selftest", "bringup.selftest.selftest", text, daemon=False)
    selftest.add_argument("--config", metavar="FILE", help="instead of the default configuration")
    selftest.add_argument("--yes", action="store_true", help="begin without asking")
    text = "read or program an LP8551's EEPROM, with the daemon stopped"
    _add_eeprom(command("eeprom", "bringup.eeprom.eeprom", text, daemon=False))
    text = "check the whole chain, and give the fix for each failure"
    _add_doctor(command("doctor", "doctor.command.doctor", text, daemon=False))
    text = "let GNOME and logind use the tree, by loosening a systemd check"
    _add_desktop(command("desktop", "desktop.desktop", text, daemon=False))
    parser.epilog = "\n\n".join(
        "\n".join([f"{group}:", *(f"  {name:<12}{texts[name]}" for name in names.split())])
        for group, names in GROUPS.items()
    )
    return parser


def _add_init(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--backlight",
        metavar="NAME",
        action="append",
        help="the kernel's backlight or LED to use, if there are several; may be repeated",
    )
    parser.add_argument(
        "--write", action="store_true", help="save it, start the service and run doctor"
    )
    parser.add_argument("--yes", action="store_true", help="write without asking")
    parser.add_argument("--config", metavar="FILE", help="write this instead of the default file")
    parser.add_argument(
        "--allow-input",
        action="store_true",
        help="also let the service read input devices, and so every keystroke, for idle dimming",
    )


def _add_mqtt(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--broker", metavar="URL", required=True, help="mqtt://HOST[:PORT] or mqtts://…"
    )
    parser.add_argument("--username", metavar="NAME", help="for the broker")
    parser.add_argument(
        "--password-file", metavar="FILE", help="else the systemd credential mqtt-password"
    )
    parser.add_argument("--ca-file", metavar="FILE", help="trust this instead of the system's CAs")
    parser.add_argument("--id", metavar="NAME", help="this machine's name in topics")
    parser.add_argument("--discovery-prefix", metavar="TOPIC", default="homeassistant")


def _add_replay(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("trace", metavar="FILE", help="a CSV with times and lux, or -")
    parser.add_argument("--config", metavar="FILE", help="its [ambient] instead of the defaults")
    parser.add_argument("--svg", metavar="FILE", help="draw the lux and the light")
    log = parser.add_argument_group("where the file leaves a doubt")
    for what in "time", "date", "lux":
        log.add_argument(f"--{what}-column", metavar="NAME", help="its heading, or its number")
    log.add_argument("--time-unit", choices=("s", "ms", "us", "ns", "min", "h", "d"))
    log.add_argument("--lux-unit", choices=("lx", "klx", "mlx", "fc"))
    log.add_argument("--date-order", choices=("dmy", "mdy", "ymd"))
    log.add_argument("--time-zone", metavar="ZONE", help="such as Europe/Berlin, for summer time")
    log.add_argument("--entity", metavar="ID", help="the sensor, in an export of Home Assistant")


def _add_doctor(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", metavar="FILE", help="instead of the daemon's configuration")
    parser.add_argument("--sysfs", metavar="DIR", help="where the tree should be mounted")


def _add_desktop(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "action",
        choices=("enable", "disable", "status"),
        help="install the systemd drop-ins, remove them, or list them",
    )
    parser.add_argument(
        "--restart-logind", action="store_true", help="apply it now; can end graphical sessions"
    )
    parser.add_argument("--root", metavar="DIR", help="act on the system image in DIR")


def _add_registers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--from", dest="dump", metavar="FILE", help="i2cdump's output, or - for stdin; no daemon"
    )
    parser.add_argument("--chip", help="the chip that the dump is from, such as lp8556")
    parser.add_argument("--config", metavar="FILE", help="compare with this configuration")


def _add_eeprom(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "action",
        choices=("read", "program"),
        help="show the EEPROM, or store the configuration's settings in it for good",
    )
    parser.add_argument("--config", metavar="FILE", help="instead of the default configuration")
    parser.add_argument("--yes", action="store_true", help="program without asking")


def _add_sim(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)

    def action(name: str, text: str, *aliases: str) -> argparse.ArgumentParser:
        child = actions.add_parser(name, help=text, description=text, aliases=aliases)
        _add_common(child, 2)
        return child

    action("heat", "set the temperature", "temperature").add_argument("celsius", type=float)
    fault = action("fault", "cause a fault, or end it")
    fault.add_argument("fault", help="such as led-open or over-current")
    fault.add_argument("state", nargs="?", choices=("on", "off"), default="on")
    for name, text in (
        ("power", "switch the chip's supply"),
        ("nack", "make the chip refuse every transfer"),
        ("hang", "make transfers hang"),
    ):
        action(name, text).add_argument("state", choices=("on", "off"))
    action("lux", "set the light around the panel").add_argument("lux", type=float)
    action("touch", "touch the panel")
    signal = action("signal", "set the presence signal, or a profile's")
    signal.add_argument("signal", metavar="NAME", help="presence, or the name of a profile")
    signal.add_argument("state", choices=("on", "off", "lost"))
    action("clock", "set the clock that the schedule goes by").add_argument(
        "time", metavar="TIME", help="23:30, 'Sat 09:00', '2027-06-21 22:00', or now"
    )
    action("reset", "reset the chip behind the daemon's back")
    action("light", "show what the LEDs really give")


def _command_in(words: list[str]) -> str:
    """The first word after the common options."""
    rest = iter(words)
    for word in rest:
        if word in ("--bus", "-d", "--device"):
            next(rest, None)
        elif word not in ("--json", "--all"):
            return word
    return ""


def _without_program(words: list[str]) -> tuple[list[str], list[str]]:
    """Another program's words must reach it untouched."""
    if "--" not in words or _command_in(words) not in ("hold", "keep-awake"):
        return words, []
    return words[: words.index("--")], words[words.index("--") + 1 :]


def _choose_devices(arguments: argparse.Namespace) -> None:
    """Sets `devices`, and `device` for the commands that take only one."""
    lists = (getattr(arguments, f"devices_{depth}", None) or [] for depth in range(3))
    named = [name for names in lists for name in names]
    arguments.devices = [*dict.fromkeys(named)]
    arguments.device = named[0] if named else None
    arguments.several = bool(arguments.all) or len(named) > 1
    if arguments.all and named:
        raise UsageError("--all and --device exclude each other. Give one of them")
    takes_several = arguments.needs_daemon or arguments.command in ("health", "metrics", "mqtt")
    if len(arguments.devices) > 1 and not takes_several:
        raise UsageError(f"`{arguments.command}` takes one device at a time. Give --device once")


def _run() -> int:
    # argparse would take -10% for an option.
    words, program = _without_program(sys.argv[1:])
    words = [re.sub(r"^-([0-9.]+%)$", r"\1-", word) for word in words]
    arguments = build_parser().parse_args(words)
    if program:
        arguments.program += program
    module, _, name = arguments.run.rpartition(".")
    run = getattr(import_module(f"backlightd.ctl.{module}"), name)

    async def with_daemon() -> int | None:
        from backlightd.ctl.client import Client

        status: int | None = await run(
            await Client.open(arguments.bus, arguments.devices), arguments
        )
        return status

    try:
        _choose_devices(arguments)
        status = asyncio.run(with_daemon()) if arguments.needs_daemon else run(arguments)
        return status or 0
    except Failure as error:
        for line in str(error).splitlines():
            print(f"backlightctl: {line}", file=sys.stderr)
        return error.status
    except KeyboardInterrupt:
        return 0 if arguments.command == "monitor" else 130


def main() -> int:
    return run_command("backlightctl", _run)


if __name__ == "__main__":
    sys.exit(main())
