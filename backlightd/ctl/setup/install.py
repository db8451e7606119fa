"""What `init --write` changes: the configuration, the opt-in for input, and the service."""

import contextlib
import os
import stat
import subprocess
import tomllib
from pathlib import Path
from typing import NamedTuple

from backlightd.config import reader
from backlightd.config.text import read_text
from backlightd.ctl.activation import SERVICE
from backlightd.ctl.output import Failure, UsageError
from backlightd.keys import ConfigError
from backlightd.linux import init_system

INPUT_DROP_IN = Path("/etc/systemd/system/backlightd.service.d/50-input.conf")
_INPUT_OPT_IN = """\
# From `backlightctl init --allow-input`. Lets the daemon read input devices, for idle dimming.
[Service]
SupplementaryGroups=input
DeviceAllow=char-input r
"""
_COMMAND_PATIENCE_S = 180


class Plan(NamedTuple):
    files: dict[Path, str]
    commands: list[list[str]]  # none if there is no service, or it does not read the file
    for_service: bool

    def steps(self) -> list[str]:
        warning = {INPUT_DROP_IN: ", which lets the service see every touch and keystroke"}
        return [
            *(f"write {path}{warning.get(path, '')}" for path in self.files),
            *(f"run `{' '.join(command)}`" for command in self.commands),
            *(["run `backlightctl doctor`"] if self.commands else []),
        ]


def plan(path: Path, text: str, allow_input: bool) -> Plan:
    """Changes nothing. Refuses whatever would lose something, or is sure to fail."""
    init = init_system.find()
    allow_input &= init.systemd  # nothing else keeps the daemon from input devices
    real = Path(os.path.realpath(path))
    if os.path.exists(real) and not os.path.isfile(real):
        raise UsageError(f"{path} is not a plain file. Give --config the name of one")
    try:
        for_service = real == Path(os.path.realpath(reader.DEFAULT_PATH)) or (
            path.suffix == ".toml"
            and os.path.realpath(path.parent)
            == os.path.realpath(reader.DEFAULT_PATH.parent / "conf.d")
        )
        for file in filter(os.path.exists, reader.files_of(None if for_service else path)):
            _refuse_if_in_use(file)
        if os.path.exists(path) and (before := read_text(path).strip()):
            text += f"\n# What this file held before:\n{before}\n"
        reader.loads(text, str(path))
    except ConfigError as error:
        raise Failure(f"{error}\nNothing was changed") from None
    # The configuration comes last: once it is there, `init` will not run again.
    files = ({INPUT_DROP_IN: _INPUT_OPT_IN} if allow_input else {}) | {path: text}
    for file in files:
        folder = next(filter(os.path.exists, Path(os.path.realpath(file)).parents))
        if not os.access(folder, os.W_OK):
            remedy = "Run this with sudo" if os.geteuid() else "Mount it read-write"
            raise Failure(f"cannot write {file}, as {folder} is not writable. {remedy}")
    return Plan(files, _commands(init, allow_input) if for_service else [], for_service)


def _commands(init: init_system.InitSystem, new_drop_in: bool) -> list[list[str]]:
    if init.systemd:
        steps = [["daemon-reload"]] * new_drop_in + [["enable", SERVICE], ["restart", SERVICE]]
        return [["systemctl", *step] for step in steps]
    return [[str(init.script), "restart"]] if init.script else []


def _refuse_if_in_use(file: Path) -> None:
    try:
        in_use = any(tomllib.loads(read_text(file)).values())
    except (ValueError, RecursionError):
        raise Failure(
            f"{file} is not valid TOML and may be meant to have a device, so nothing was changed."
            " Correct it, or move it away"
        ) from None
    if in_use:
        raise Failure(
            f"{file} already configures a device, so nothing was changed. Copy what you want from"
            " `backlightctl init`, or move the file away"
        )


def carry_out(plan: Plan) -> None:
    umask = os.umask(0o022)  # the service's user must be able to read them
    try:
        for path, text in plan.files.items():
            try:
                _write(Path(os.path.realpath(path)), text)
            except OSError as error:
                raise Failure(
                    f"cannot write {path}: {error.strerror}. Put that right, and run this again"
                ) from None
    finally:
        os.umask(umask)
    init = init_system.find()
    if plan.commands and init.systemd:
        _run(["systemctl", "reset-failed", SERVICE])  # starts with no device count to its limit
    for command in plan.commands:
        if problem := _run(command):
            raise Failure(
                f"the configuration is written, but `{' '.join(command)}` failed: {problem}\n"
                f"See {init.log}, then run {init.command('restart')}"
            )


def _write(path: Path, text: str) -> None:
    """Whole or not at all, even if the power fails."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with open(draft, "x", encoding="utf-8") as file:
            with contextlib.suppress(FileNotFoundError):
                before = path.stat()
                os.fchmod(file.fileno(), stat.S_IMODE(before.st_mode))
                with contextlib.suppress(PermissionError):
                    os.fchown(file.fileno(), before.st_uid, before.st_gid)
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _run(command: list[str]) -> str:
    """What went wrong, if anything."""
    try:
        result = subprocess.run(
            command,
            capture_output=True,
            errors="replace",
            timeout=_COMMAND_PATIENCE_S,
        )
    except OSError as error:
        return str(error.strerror)
    except subprocess.TimeoutExpired:
        return "it did not finish"
    if result.returncode == 0:
        return ""
    return " ".join(result.stderr.split()) or f"status {result.returncode}"
