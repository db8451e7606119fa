"""The commands' argument parsers, loaded on a build host that lacks their libraries."""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import import_module
from importlib.machinery import ModuleSpec
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Command:
    """A program, or one of its subcommands."""

    parser: argparse.ArgumentParser
    path: tuple[str, ...]
    aliases: tuple[str, ...] = ()
    summary: str = ""

    @property
    def names(self) -> tuple[str, ...]:
        return (self.path[-1], *self.aliases)

    @property
    def options(self) -> list[argparse.Action]:
        return [action for action in self._shown() if action.option_strings]

    @property
    def operands(self) -> list[argparse.Action]:
        return [action for action in self._shown() if not action.option_strings]

    @property
    def children(self) -> list["Command"]:
        found = []
        for action in self.parser._actions:
            if isinstance(action, argparse._SubParsersAction):
                summaries = {choice.dest: choice.help for choice in action._choices_actions}
                for parser in dict.fromkeys(action.choices.values()):
                    name, *aliases = (key for key, its in action.choices.items() if its is parser)
                    summary = summaries.get(name) or ""
                    found.append(Command(parser, (*self.path, name), tuple(aliases), summary))
        return found

    def walk(self) -> Iterator["Command"]:
        yield self
        for child in self.children:
            yield from child.walk()

    def _shown(self) -> Iterator[argparse.Action]:
        for action in self.parser._actions:
            if action.help != argparse.SUPPRESS and action.nargs != argparse.PARSER:
                yield action


def load(module: str) -> Command:
    if _StandIns not in sys.meta_path:
        sys.path.insert(0, str(ROOT))
        sys.meta_path.insert(0, _StandIns)
    parser = import_module(module).build_parser()
    return Command(parser, (parser.prog,), summary=parser.description)


class _Anything(type):
    """A class that can be inherited from, called, used as a decorator or asked for any name."""

    def __getattr__(cls, name):
        if name.startswith("_"):
            raise AttributeError(name)
        return cls

    def __call__(cls, *arguments, **options):
        return cls


class _StandIns:
    """An importer of empty libraries. It hides the real ones too, so every host builds alike."""

    LIBRARIES = ("dbus_next", "pyudev", "smbus2")

    @classmethod
    def find_spec(cls, name, path=None, target=None):
        if name.partition(".")[0] in cls.LIBRARIES:
            return ModuleSpec(name, cls, is_package=True)
        return None

    @staticmethod
    def create_module(spec):
        return None

    @staticmethod
    def exec_module(module):
        module.__getattr__ = lambda name: _Anything(name, (), {})
