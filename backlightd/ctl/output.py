"""How `backlightctl` speaks: results as text or JSON, and failures with their exit status."""

import math
import os
import sys
from collections.abc import Sequence
from typing import Any

_COLOURS = {"bold": 1, "dim": 2, "red": 31, "green": 32, "yellow": 33}


class Failure(Exception):
    status = 1


class UsageError(Failure):
    status = 2


def paint(text: str, colour: str) -> str:
    if not sys.stdout.isatty() or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return text
    return f"\033[{_COLOURS[colour]}m{text}\033[0m"


def print_json(value: Any) -> None:
    import json

    print(json.dumps(_without_nan(value)), flush=True)


def _without_nan(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_table(rows: Sequence[Sequence[object]]) -> None:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(str(c).ljust(w) for c, w in zip(row, widths, strict=True)).rstrip())
