"""Finds a device's further errors, by taking each faulty key out and reading it again."""

import re
from typing import Any

from backlightd.backends import all_keys
from backlightd.config.device import read_device
from backlightd.keys import ConfigError, KeyPath, Table

_MOST_READINGS = 60


def errors_of(name: str, table: Table, first: ConfigError) -> list[ConfigError]:
    errors, error, content = [first], first, dict(table.content)
    taken_out: set[str] = set()
    for _ in range(_MOST_READINGS):
        if not (key := _take_out(content, error.path[len(table.path) :])):
            break
        taken_out.add(key)
        try:
            read_device(name, Table(table.origins, table.path, content))
            break
        except ConfigError as next_error:
            error = next_error
        if not _follows(error, errors, taken_out):
            errors.append(error)
    return errors


def _take_out(device: dict[str, Any], path: KeyPath) -> str:
    """The key, or the table that lacks it. Returns its name, or nothing if no way is left."""
    if path in (("chip",), ("backlight",)) and device.get("backlight") != "any":
        for key in (*all_keys(), "thermal"):  # nothing can be said of these
            device.pop(key, None)
        device["backlight"] = "any"
        return path[0]
    if not path or path[0] not in device:
        if device.get("simulate") is True:
            return ""
        device["simulate"] = True  # which needs no wiring
        return "simulate"
    table, key = device, path[0]
    for inner in path[1:]:
        if not (isinstance(table[key], dict) and inner in table[key]):
            break
        table[key] = dict(table[key])  # the files' own stay as they are
        table, key = table[key], inner
    del table[key]
    return key


def _follows(error: ConfigError, errors: list[ConfigError], taken_out: set[str]) -> bool:
    """Whether it may only be the doing of an earlier error, or of what was taken out for one."""
    if not error.path or any(error.path == earlier.path for earlier in errors):
        return True
    meant = any(f'mean "{error.path[-1]}"' in str(earlier) for earlier in errors)
    cause = str(error).split(": ", 2)[-1].partition("Allowed: ")[0]
    if cause.startswith("unknown"):
        return False
    is_missing = cause.startswith("is missing")
    return (meant and is_missing) or not taken_out.isdisjoint(re.findall(r"[\w-]+", cause))
