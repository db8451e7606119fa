"""`config`: the merged configuration as TOML, with the file of each key."""

import json
import re
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from backlightd.config import reader
from backlightd.ctl.output import UsageError, print_json
from backlightd.keys import ConfigError, KeyPath, printable

_COMMENT_COLUMN = 44


def config(arguments: Namespace) -> None:
    try:
        merged = reader.merge(Path(arguments.config) if arguments.config else None)
        if arguments.device not in (None, *merged.devices):
            allowed = ", ".join(merged.devices) or "none"
            raise UsageError(f"there is no device {arguments.device!r}. Allowed: {allowed}")
        rows = [
            (path, value, merged.origins.file_of(path))
            for name, content in merged.devices.items()
            if arguments.device in (None, name)
            for path, value in _leaves(("device", name), content)
        ]
        if arguments.json:
            print_json([{"Key": _dotted(p), "Value": _plain(v), "File": f} for p, v, f in rows])
        else:
            _print(rows)
        reader.validate(merged)  # last, as it helps most to see a configuration that is wrong
    except ConfigError as error:
        raise UsageError(str(error)) from None
    except RecursionError:
        raise UsageError("nested too deeply to be a configuration") from None


def _leaves(path: KeyPath, value: object) -> Iterator[tuple[KeyPath, object]]:
    if isinstance(value, dict) and value:
        for key, inner in value.items():
            yield from _leaves((*path, key), inner)
    else:
        yield path, value


def _print(rows: list[tuple[KeyPath, object, str]]) -> None:
    if not rows:
        print("# No device is configured. `backlightctl init` prints one for this machine.")
    device: KeyPath = ()
    for path, value, file in rows:
        if path[:2] != device:
            print(("\n" if device else "") + f"[{_dotted(path[:2])}]")
            device = path[:2]
        if path[2:]:
            line = f"{_dotted(path[2:])} = {_toml(value)}"
            print(f"{line:<{_COMMENT_COLUMN}} # {''.join(map(printable, file))}")


def _dotted(path: KeyPath) -> str:
    return ".".join(key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key) for key in path)


def _toml(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_dotted((k,))} = {_toml(v)}' for k, v in value.items())}}}"
    if isinstance(value, str):
        escaped = json.dumps(value, ensure_ascii=False)
        return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in escaped)
    if isinstance(value, bool):
        return str(value).lower()
    return hex(value) if isinstance(value, int) and value > 1 << 64 else str(value)


def _plain(value: object) -> object:
    """JSON has no dates or times."""
    if isinstance(value, list):
        return [*map(_plain, value)]
    if isinstance(value, dict):
        return {key: _plain(inner) for key, inner in value.items()}
    is_huge = isinstance(value, int) and value > 1 << 64
    return value if isinstance(value, str | int | float) and not is_huge else _toml(value)
