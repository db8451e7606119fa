"""The configuration files as a whole."""

import os
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from backlightd.backends import read_output
from backlightd.config.device import read_device
from backlightd.config.merged import Merged
from backlightd.config.model import CHIP_SENSOR, DeviceConfig
from backlightd.config.text import read_text
from backlightd.features import lines_of
from backlightd.keys import SIMULATED_SENSOR, ConfigError, Origins, Table, printable

DEFAULT_PATH = Path("/etc/backlightd/backlightd.toml")
MOST_ERRORS = 30
_MOST_FILES = 256

# tomllib takes quadratic time and memory over a key with very many dots.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){32}""")

Configuration = dict[str, DeviceConfig]


def load(path: Path | None = None) -> Configuration:
    return validate(merge(path))


def merge(path: Path | None = None) -> Merged:
    """Raises ConfigError if a file cannot be read, as errors in the rest might only follow from that."""
    merged, errors = Merged(), []
    for file in files_of(path):
        try:
            merged.add(str(file), _parse(read_text(file), str(file)))
        except ConfigError as error:
            errors.append(error)
    _raise_any(errors)
    return merged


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
    return validate(Merged().add(source, _parse(text, source)))


def simulated(chip: str) -> Configuration:
    """What `--simulate CHIP` runs: one device, with a thermal policy and a light sensor to try out."""
    device = {"chip": chip, "simulate": True}
    output = read_output("panel", Table(Origins("--simulate"), (), device))
    thermal = {
        "sensor": CHIP_SENSOR if output.has_sensor else SIMULATED_SENSOR,
        "curve": [[70, 100], [90, 20]],
        "off_at_c": 100,
    }
    tables = {"thermal": thermal, "ambient": {}}
    panel = validate(Merged().add("--simulate", {"device": {"panel": device | tables}}))["panel"]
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


def validate(merged: Merged) -> Configuration:
    configuration: Configuration = {}
    errors = [*merged.errors]
    tables = {name: merged.table(name) for name in merged.devices}
    for name, table in tables.items():
        try:
            configuration[name] = read_device(name, table)
        except ConfigError as first:
            from backlightd.config.all_errors import errors_of

            errors += errors_of(name, table, first)
    errors += _clashes(configuration, tables)
    _raise_any(errors)
    return configuration


def _clashes(configuration: Configuration, tables: dict[str, Table]) -> Iterator[ConfigError]:
    owners: dict[str, str] = {}
    for name, device in configuration.items():
        for key, resource in device.output.resources():
            if resource in owners:
                yield tables[name].error(key, f"{resource} is already used by {owners[resource]}")
            owners.setdefault(resource, f"device.{name}.{key}")
    for name, device in configuration.items():  # signals may share a line, but not a chip's
        for key, line in lines_of(device.features):
            if line in owners:
                yield tables[name].error(key, f"{line} is already used by {owners[line]}")


def _raise_any(errors: list[ConfigError]) -> None:
    lines = [str(error) for error in errors[:MOST_ERRORS]]
    if len(errors) > MOST_ERRORS:
        lines.append("and more errors, which show once these are mended")
    if lines:
        raise ConfigError("\n".join(lines))
