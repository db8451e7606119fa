"""`backlightctl replay`: what the ambient policy would have done, with no daemon."""

import json
import sys
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryFile

from backlightd.bringup import InputError
from backlightd.bringup.lux_log import Choices
from backlightd.bringup.lux_log.rows import open_rows
from backlightd.bringup.lux_log.trace import Trace
from backlightd.config import reader
from backlightd.ctl.automatic import replay_svg
from backlightd.ctl.automatic.replay_series import Series
from backlightd.ctl.output import Failure, UsageError
from backlightd.keys import ConfigError
from backlightd.policy.ambient import AmbientRules
from backlightd.policy.replay import follow

_MOST_NOTES = 10


def replay(arguments: Namespace) -> None:
    with ExitStack() as files:
        try:
            trace, moves = (Series(files.enter_context(TemporaryFile())) for _ in range(2))
            config = arguments.config
            rules = _rules(config, arguments.device) if config else AmbientRules()
            _read(arguments, trace)
            distance = follow(trace, rules, moves.append)
        except (ConfigError, InputError) as error:
            raise UsageError(str(error)) from None
        except OSError as error:
            raise Failure(
                f"{arguments.trace}: cannot be copied to a temporary file: {error.strerror}."
                " Check the file, or set TMPDIR to a folder with room"
            ) from None
        if not moves:
            raise UsageError(f"{arguments.trace}: no reading is usable. Check the column lux")
        if arguments.svg:
            _draw(Path(arguments.svg), replay_svg.draw(trace, moves), arguments)
        if arguments.json:
            _print_json(moves, distance)
        else:
            _print_table(moves, trace.end_s - trace.start_s, distance)


def _read(arguments: Namespace, trace: Series) -> None:
    notes = set[str]()

    def note(text: str) -> None:
        if text not in notes and len(notes) < _MOST_NOTES:
            notes.add(text)
            print(f"backlightctl: {text}", file=sys.stderr)

    choices = Choices(*(getattr(arguments, name) for name in Choices._fields))
    with open_rows(arguments.trace) as rows:
        for reading in Trace(rows, choices, note):
            trace.append(reading)


def _print_json(moves: Series, distance: float) -> None:
    print('{"Moves": [', end="")
    for number, (at_s, percent) in enumerate(moves):
        move = json.dumps({"Time": round(at_s, 3), "Percent": round(percent, 2)})
        print(f", {move}" if number else move, end="")
    print(f'], "MeanDistance": {round(distance, 2)}}}', flush=True)


def _print_table(moves: Series, span_s: float, distance: float) -> None:
    width = max(len("TIME"), len(f"{moves.start_s:.1f}"), len(f"{moves.end_s:.1f}"))
    print(f"{'TIME':{width}}  PERCENT")
    for at_s, percent in moves:
        print(f"{at_s:<{width}.1f}  {percent:.1f}")
    print(
        f"{len(moves) - 1} {'move' if len(moves) == 2 else 'moves'} in {span_s:.0f} s,"
        f" on average {distance:.1f} points from the curve"
    )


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
