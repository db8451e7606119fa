"""Man pages by argparse-manpage and completion by shtab, from the commands' own parsers.

`generate.py FOLDER` saves them, for a source package that then builds without the generators.
"""

import argparse
import importlib.metadata
import re
import sys
import tomllib
from importlib import import_module
from pathlib import Path
from unittest import mock

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
sys.path.insert(0, str(ROOT))

# Each command's module and manual section.
PROGRAMS = {"backlightd": ("backlightd.daemon.main", 8), "backlightctl": ("backlightd.ctl.main", 1)}

# bash splits --option=value into three words, and shtab would take the sign for the value.
_BASH_ENDING = """

_{name}() {{
  local word typed=("${{COMP_WORDS[@]:0:COMP_CWORD}}") last=${{COMP_WORDS[COMP_CWORD]#=}}
  local COMP_WORDS=() COMP_CWORD
  for word in "${{typed[@]}}"; do [[ $word == = ]] || COMP_WORDS+=("$word"); done
  COMP_CWORD=${{#COMP_WORDS[@]}}
  COMP_WORDS+=("$last")
  _shtab_{name}
}}

complete -o bashdefault -F _{name} {name}
"""


def lacking() -> list[str]:
    """The generators that this Python lacks, or has too old, as pip's requirements."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    return [each for each in project["optional-dependencies"]["packaging"] if not _has(each)]


def _has(requirement: str) -> bool:
    name, least = requirement.split(">=")
    try:
        found = importlib.metadata.version(name)
    except importlib.metadata.PackageNotFoundError:
        return False
    return [*map(int, re.findall(r"\d+", found))] >= [*map(int, least.split("."))]


def file_names(name: str) -> tuple[str, str, str]:
    """Of a command's man page, and of its completion for bash and for zsh."""
    return f"{name}.{PROGRAMS[name][1]}", f"{name}.bash", f"{name}.zsh"


def files() -> dict[str, str]:
    made = {}
    for name in PROGRAMS:
        bash = _completion(name, "bash") + _BASH_ENDING.format(name=name)
        # To zsh, a sign after an option's name says that --option=value works too.
        zsh = re.sub(r'(?m)^( *"--[\w-]+)(\[.*\]:)', r"\1=\2", _completion(name, "zsh"))
        made.update(zip(file_names(name), (_man_page(name), bash, zsh), strict=True))
    return made


def _load(name: str) -> tuple[argparse.ArgumentParser, list[argparse.Action]]:
    """A new parser and all its actions. argparse has no public list, so they are noted as made."""
    build_parser = import_module(PROGRAMS[name][0]).build_parser
    construct = argparse.Action.__init__
    with mock.patch.object(argparse.Action, "__init__", autospec=True) as calls:
        calls.side_effect = construct
        parser = build_parser()
    actions = [call.args[0] for call in calls.call_args_list]
    for action in actions:
        if action.nargs == argparse.PARSER:
            action.help = None  # --help may hide the commands, to list them in its own way
    return parser, actions


def _man_page(name: str) -> str:
    from argparse_manpage.manpage import Manpage

    from backlightd import __version__

    parser, actions = _load(name)
    groups = [action for action in actions if action.nargs == argparse.PARSER]
    commands = [command for group in groups for command in group.choices.values()]
    descriptions = {command.description for command in commands}
    for action in actions:
        # Say once what every command repeats: the common options, and its own description.
        if action.default == argparse.SUPPRESS and action.dest != "version":
            action.help = argparse.SUPPRESS
        elif action.help in descriptions:
            action.help = None
    if commands:
        parser.epilog = None  # a list of the commands

    page = Manpage(parser, format="single-commands-section")
    page.section = PROGRAMS[name][1]
    page.source = f"backlightd {__version__}"
    page.manual = "backlightd"
    page.description = parser.description[0].lower() + parser.description[1:].rstrip(".")
    header, body = str(page).split("\n", 1)
    body = body.replace(".SH\nPOSITIONAL ARGUMENTS", ".SH COMMANDS")
    body = re.sub(r"[^\0-~]", lambda match: rf"\[u{ord(match[0]):04X}]", body)
    # With no hyphenation, so that an option can be searched for and copied.
    return f"{header}\n.nh\n.ad l\n{body}{(HERE / f'man/{name}.roff').read_text()}"


def _completion(name: str, shell: str) -> str:
    import shtab

    from backlightd.backends import CHIPS
    from backlightd.policy.faults import ADVICE

    words = {"BUS": ("system", "session"), "CHIP": tuple(CHIPS), "FAULT": tuple(ADVICE)}
    paths = {"DIR": shtab.DIRECTORY, "FILE": shtab.FILE, "PATH": shtab.FILE}
    devices = shtab.cmd("backlightctl list 2>/dev/null | tail -n +2 | cut -d ' ' -f 1")
    parser, actions = _load(name)
    for action in actions:
        kind = action.metavar or action.dest.upper()
        if action.nargs == 0:
            continue
        if kind in words:
            action.choices = words[kind]
        elif kind in paths:
            action.complete = paths[kind]
        elif action.dest.startswith("devices"):
            action.complete = devices
    return shtab.complete(parser, shell)


if __name__ == "__main__":
    if lacking():
        sys.exit(f"this Python lacks {' and '.join(lacking())}. Run: tools/setup deb")
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for file_name, text in files().items():
        (folder / file_name).write_text(text)
