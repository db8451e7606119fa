"""`backlightctl replay`: what the ambient policy would have done, with no daemon."""

import sys
from argparse import Namespace
from pathlib import Path

from backlightd.bringup import InputError, lux_csv
from backlightd.config import reader, text
from backlightd.ctl.automatic import replay_svg
from backlightd.ctl.output import Failure, UsageError, print_json, print_table
from backlightd.keys import ConfigError
from backlightd.policy.ambient import AmbientRules
from backlightd.policy.replay import replay as run

_LARGEST_BYTES = 64 << 20


def replay(arguments: Namespace) -> None:
    try:
        rules = _rules(arguments.config, arguments.device) if arguments.config else AmbientRules()
        trace = lux_csv.parse(_read(arguments.trace), arguments.trace)
    except (ConfigError, InputError) as error:
        raise UsageError(str(error)) from None
    moves, distance = run(trace, rules)
    if not moves:
        raise UsageError(f"{arguments.trace}: no reading is usable. Check the column lux")
    if arguments.svg:
        _draw(Path(arguments.svg), replay_svg.draw(trace, moves), arguments)
    if arguments.json:
        listed = [{"Time": round(at_s, 3), "Percent": round(to, 2)} for at_s, to in moves]
        print_json({"Moves": listed, "MeanDistance": round(distance, 2)})
        return
    print_table([("TIME", "PERCENT"), *((f"{at_s:.1f}", f"{to:.1f}") for at_s, to in moves)])
    print(
        f"{len(moves) - 1} moves in {trace[-1][0] - trace[0][0]:.0f} s,"
        f" on average {distance:.1f} points from the curve"
    )


def _read(path: str) -> str:
    if path != "-":
        return text.read_text(Path(path), _LARGEST_BYTES)
    data = sys.stdin.buffer.read(_LARGEST_BYTES + 1) if sys.stdin else b""
    return text.decode(data, "stdin", _LARGEST_BYTES)


def _rules(path: str, name: str | None) -> AmbientRules:
    devices = reader.load(Path(path)).values()
    found = {
        device.name: rules
        for device in devices
        if isinstance(rules := device.features.get("ambient"), AmbientRules)
    }
    if not found:
        raise UsageError(
            f"{path}: no device has an [ambient] table. Add one, or leave out --config"
        )
    if name not in found and (name or len(found) > 1):
        raise UsageError(f"choose a device with --device. Allowed: {', '.join(found)}")
    return found[name or next(iter(found))]


def _draw(path: Path, picture: str, arguments: Namespace) -> None:
    if path.resolve() in {
        Path(given).resolve() for given in (arguments.trace, arguments.config) if given
    }:
        raise UsageError(f"{path} is an input, and would be lost. Give --svg another name")
    try:
        path.write_text(picture)
    except OSError as error:
        raise Failure(f"cannot write {path}: {error.strerror}. Give --svg another name") from None
