"""Shell completion: a parser's words, filled into the scripts in completions/."""

import argparse
import shlex
from pathlib import Path

from parsers import Command


def script(program: Command, shell: str) -> str:
    template = (Path(__file__).parent / f"completions/template.{shell}").read_text()
    grammar = (Path(__file__).parent / "completions/grammar.sh").read_text()
    cases = "\n".join(
        f"        {shlex.quote(key)}) entry={shlex.quote(entry)} ;;"
        for key, entry in _table(program).items()
    )
    text = template.replace("@GRAMMAR@\n", grammar).replace("@CASES@", cases)
    return text.replace("@NAME@", program.path[0])


def _table(program: Command) -> dict[str, str]:
    table = {}
    for command in program.walk():
        path = " ".join(command.path)
        flags = [flag for option in command.options for flag in option.option_strings]
        table[f"options {path}"] = " ".join(flags)
        for option in command.options:
            if option.nargs != 0:
                table |= {f"value {path} {flag}": _values(option) for flag in option.option_strings}
        for position, operand in enumerate(command.operands):
            table[f"operand {path} {position}"] = _values(operand)
        if names := {name: child for child in command.children for name in child.names}:
            table[f"operand {path} {len(command.operands)}"] = " ".join(names)
            table |= {f"command {path} {name}": " ".join(to.path) for name, to in names.items()}
    return table


def _values(action: argparse.Action) -> str:
    from backlightd.backends import CHIPS  # importable only once a parser is loaded
    from backlightd.policy.faults import ADVICE

    if action.choices:
        return " ".join(map(str, action.choices))
    return {
        "BUS": "system session",
        "CHIP": " ".join(CHIPS),
        "DIR": "@folders",
        "FAULT": " ".join(ADVICE),
        "FILE": "@files",
        "NAME": "@devices" if action.dest.startswith("devices") else "",
        "PATH": "@files",
    }.get(action.metavar or action.dest.upper(), "")
