"""The configuration files as a whole."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from backlightd.backends import read_output
from backlightd.config.device import read_device
from backlightd.config.model import CHIP_SENSOR, DeviceConfig
from backlightd.config.text import read_text
from backlightd.features import lines_of
from backlightd.keys import SIMULATED_SENSOR, ConfigError, Table, printable

DEFAULT_PATH = Path("/etc/backlightd/backlightd.toml")
MOST_DEVICES = 64
_MOST_FILES = 256

_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.:-]{0,62}")
# tomllib takes quadratic time and memory over a key with very many dots.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){32}""")

Configuration = dict[str, DeviceConfig]


def load(path: Path | None = None) -> Configuration:
    return _validate([(str(file), _parse(read_text(file), str(file))) for file in files_of(path)])


def files_of(path: Path | None) -> list[Path]:
    """`path`, and `conf.d/*.toml` beside it. Only the default file may be missing."""
    main = path or DEFAULT_PATH
    files = [main] if path or os.path.lexists(main) else []
    folder = main.parent / "conf.d"
    try:
        names = sorted(name for name in os.listdir(folder) if re.fullmatch(r"[^.].*\.toml", name))
    except (FileNotFoundError, NotADirectoryError):
        names = []
    except OSError as error:
        raise ConfigError(f"{folder}: cannot be read: {error.strerror}") from None
    if len(names) > _MOST_FILES:
        raise ConfigError(f"{folder}: more than {_MOST_FILES} files. Is it the right folder?")
    return files + [folder / name for name in names if folder / name != main]


def loads(text: str, source: str = "<text>") -> Configuration:
    return _validate([(source, _parse(text, source))])


def simulated(chip: str) -> Configuration:
    """What `--simulate CHIP` runs: one device, with a thermal policy and a light sensor to try out."""
    device = {"chip": chip, "simulate": True}
    output = read_output("panel", Table("--simulate", "", device))
    thermal = {
        "sensor": CHIP_SENSOR if output.has_sensor else SIMULATED_SENSOR,
        "curve": [[70, 100], [90, 20]],
        "off_at_c": 100,
    }
    tables = {"thermal": thermal, "ambient": {}}
    panel = _validate([("--simulate", {"device": {"panel": device | tables}})])["panel"]
    ambient: Any = panel.features["ambient"]
    features = {**panel.features, "ambient": ambient._replace(awaits_sim_lux=True)}
    return {"panel": panel._replace(features=features)}


def _parse(text: str, source: str) -> dict[str, Any]:
    too_deep = ConfigError(f"{source}: nested too deeply to be a configuration")
    if _DEEP_KEY.search(text):
        raise too_deep
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise ConfigError(f"{source}: not valid TOML: {error}{_toml_hint(text, error)}") from None


def _toml_hint(text: str, error: ValueError) -> str:
    match = re.search(r"\(at line (\d+), column \d+\)$", str(error))
    if not match:
        return ""
    line = text.split("\n")[int(match[1]) - 1].strip()
    advice = ' Text needs straight quotes, as in chip = "lp8556".' if "=" in line else ""
    return f". The line is: {printable(line)}.{advice}"


def _validate(documents: list[tuple[str, dict[str, Any]]]) -> Configuration:
    merged: dict[str, dict[str, Any]] = {}
    sources: dict[str, list[str]] = {}
    for source, document in documents:
        top = Table(source, "", document)
        top.only(["device"], "section (keys belong under [device.NAME])")
        devices = top.table("device", "tables such as [device.panel]")
        for name in devices.content:
            table = devices.table(name, "a table. Name the device, as in [device.panel]")
            if not _NAME.fullmatch(name):
                allowed = "up to 63 letters, digits and _ . : -, starting with a letter or digit"
                raise devices.error(name, f"this name is unfit for a path. Allowed: {allowed}")
            _overlay(merged.setdefault(name, {}), dict(table.content))
            sources.setdefault(name, []).append(source)
            if len(merged) > MOST_DEVICES:
                raise ConfigError(f"{source}: more than {MOST_DEVICES} devices. Remove some")

    configuration: Configuration = {}
    tables: dict[str, Table] = {}
    owners: dict[str, str] = {}
    for name, content in merged.items():
        table = tables[name] = Table(" + ".join(sources[name]), f"device.{name}.", content)
        configuration[name] = read_device(name, table)
        for key, resource in configuration[name].output.resources():
            if resource in owners:
                raise table.error(key, f"{resource} is already used by {owners[resource]}")
            owners[resource] = f"device.{name}.{key}"
    for name, device in configuration.items():  # signals may share a line, but not a chip's
        for key, line in lines_of(device.features):
            if line in owners:
                raise tables[name].error(key, f"{line} is already used by {owners[line]}")
    return configuration


def _overlay(device: dict[str, Any], later: dict[str, Any]) -> None:
    """A later file overrides single keys, also inside the device's tables."""
    for key, value in later.items():
        both_tables = isinstance(value, dict) and isinstance(device.get(key), dict)
        device[key] = device[key] | value if both_tables else value
