"""A man page, from a parser and the hand-written sections in man/."""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path

from parsers import Command


def page(program: Command, section: int, version: str) -> str:
    name = program.path[0]
    summary = program.summary.rstrip(".")
    lines = [
        f'.TH {name.upper()} {section} "" "backlightd {version}"',
        ".nh",
        ".ad l",
        ".SH NAME",
        f"{name} \\- {_escape(summary[0].lower() + summary[1:])}",
        ".SH SYNOPSIS",
        _synopsis(program, program.options),
        ".SH DESCRIPTION",
        _escape(" ".join(filter(None, (program.summary, program.parser.epilog)))),
        ".SH OPTIONS",
        *_arguments(program.operands + program.options),
    ]
    if program.children:
        lines.append(".SH COMMANDS")
    common = [option.option_strings for option in program.options]
    for command in list(program.walk())[1:]:
        own = [option for option in command.options if option.option_strings not in common]
        text = command.parser.description or command.summary
        text = text[:1].upper() + text[1:].rstrip(".") + "."
        if command.aliases:
            text += f" Also called {', '.join(command.aliases)}."
        lines += [".TP", _synopsis(command, own), _escape(text)]
        if details := list(_arguments([each for each in command.operands + own if each.help])):
            lines += [".RS", *details, ".RE"]
    return "\n".join(lines) + "\n" + (Path(__file__).parent / f"man/{name}.roff").read_text()


def _synopsis(command: Command, options: list[argparse.Action]) -> str:
    words = [_bold(" ".join(command.path))]
    words += [f"[{_option(option, option.option_strings[-1:])}]" for option in options]
    words += [_value(operand) for operand in command.operands]
    if command.children:
        words.append(r"\fICOMMAND\fR")
    return " ".join(words)


def _arguments(actions: list[argparse.Action]) -> Iterator[str]:
    for action in actions:
        yield ".TP"
        yield _option(action, action.option_strings) if action.option_strings else _value(action)
        yield _escape((action.help or "") % vars(action))


def _option(action: argparse.Action, flags: list[str]) -> str:
    text = ", ".join(map(_bold, flags))
    return text if action.nargs == 0 else f"{text} {_value(action)}"


def _value(action: argparse.Action) -> str:
    if action.choices:
        text = "|".join(_bold(str(choice)) for choice in action.choices)
    else:
        text = rf"\fI{_escape(action.metavar or action.dest.upper())}\fR"
    if action.nargs in ("*", "+"):
        text += "..."
    return f"[{text}]" if action.nargs in ("?", "*") else text


def _bold(text: str) -> str:
    return rf"\fB{_escape(text)}\fR"


def _escape(text: str) -> str:
    text = " ".join(text.split()).replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq")
    text = re.sub(r"[^ -~]", lambda match: rf"\[u{ord(match[0]):04X}]", text)
    return rf"\&{text}" if text.startswith(".") else text
