"""Lets a command end with a message, and no traceback, when its output is full or closed."""

import contextlib
import io
import os
import sys
from collections.abc import Callable
from typing import Any


class _Unwritable(Exception):
    """No OSError, so that nothing on the way takes it for the hardware's."""


class _Output(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.fileno())  # for what is still buffered
            if isinstance(error, BrokenPipeError):
                raise
            raise _Unwritable(error.strerror) from None


def run_command(program: str, command: Callable[[], int]) -> int:
    """Returns its exit status. A reader that leaves early, as `head` does, is no failure."""
    if sys.stdout is sys.__stdout__:
        _replace_stdout()
    if sys.stderr is None:
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    try:
        try:
            return command()
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        return 0
    except _Unwritable as error:
        with contextlib.suppress(OSError):
            sys.stderr.write(f"{program}: cannot write the output ({error}). Send it elsewhere\n")
        return 1


def _replace_stdout() -> None:
    old = sys.__stdout__
    if old is None:  # or the next file to be opened would become the output
        os.dup2(os.open(os.devnull, os.O_RDONLY), 1)
    sys.stdout = io.TextIOWrapper(
        io.BufferedWriter(_Output(1, "w", closefd=False)),
        encoding=old.encoding if old else None,
        errors="replace",
        line_buffering=bool(old and (old.line_buffering or old.write_through)),
    )
