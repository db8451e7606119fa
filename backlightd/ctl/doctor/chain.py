"""The checks in their order, from the configuration to logind."""

import errno
import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from backlightd.backends.kernel.output import KernelOutput
from backlightd.backends.lp855x.output import Lp855xOutput
from backlightd.backends.shared.keys import GpioLine, PwmChannel
from backlightd.backends.tps6116x.output import Tps6116xOutput
from backlightd.config import reader
from backlightd.config.model import DeviceConfig
from backlightd.ctl.doctor import (
    account,
    ambient,
    i2c,
    kernel,
    logind,
    module,
    mount,
    pins,
    sensor,
    service,
)
from backlightd.ctl.doctor.finding import Finding, explained, fail, note, ok, skip
from backlightd.ctl.doctor.survey import Survey
from backlightd.ctl.output import Failure, UsageError
from backlightd.keys import ConfigError


def walk(survey: Survey, config: str | None, sysfs: str | None, only: str | None) -> list[Finding]:
    user = account.of_daemon(survey)
    configured, findings = _configuration(survey, config, user)
    names = list(configured | survey.devices)
    if only is not None and names:
        if only not in names:
            raise UsageError(f"there is no device {only!r}. Allowed: {', '.join(names)}")
        names = [only]
    for name in names:
        found = _device(configured[name], survey, user) if name in configured else []
        if survey.daemon:
            # The daemon's word on its sensor is news only if our own look found nothing wrong.
            known = {f.check for f in found if f.status == "fail"} & {sensor.CHECK, ambient.CHECK}
            found += [f for f in service.chip(name, survey) if f.check not in known]
        elif not any(finding.check == "chip" for finding in found):
            found.append(skip("chip", _why_unasked(configured[name])))
        findings += (finding._replace(device=name) for finding in dict.fromkeys(found))
    return [
        *findings,
        *service.check(survey),
        *(f for f in _guarded("module", lambda: module.check(survey)) if f.device in ("", *names)),
        *_guarded("mount", lambda: [mount.check(survey, sysfs)]),
        logind.inhibitor(survey),
        *_guarded("desktop", lambda: [logind.opt_in(survey)]),
    ]


def _guarded(check: str, run: Callable[[], Iterable[Finding]]) -> list[Finding]:
    """An error that a check does not expect is a finding too, and the walk goes on."""
    findings: list[Finding] = []
    try:
        findings.extend(run())
    except OSError as error:
        text = ": ".join(str(part) for part in (error.filename, error.strerror) if part)
        if isinstance(error, PermissionError) and os.geteuid():
            findings.append(skip(check, text, "Run this with sudo"))
        else:
            findings.append(fail(check, text, "Check that path, and the setting that names it"))
    except Failure as error:
        findings.append(explained(check, str(error), "Put that right"))
    return findings


def _configuration(
    survey: Survey, wanted: str | None, user: account.Account
) -> tuple[reader.Configuration, list[Finding]]:
    check = "configuration"
    if not wanted and survey.daemon_option("--simulate"):
        return {}, [note(check, "the daemon runs with --simulate, and reads no file")]
    named = wanted or survey.daemon_option("--config")
    path = Path(named or reader.DEFAULT_PATH)
    if not (wanted or path.is_absolute()):
        return {}, [skip(check, f"the daemon's {path} is a relative path", "Name it with --config")]
    try:
        given = path if named else None
        devices, files = reader.load(given), filter(Path.is_file, reader.files_of(given))
    except ConfigError as error:
        # What is closed to us may be open to the daemon.
        if os.geteuid() not in (0, user.uid) and os.strerror(errno.EACCES) in str(error):
            return {}, [skip(check, str(error), "Run this with sudo")]
        fix = "Correct the file; `backlightd --check` validates it"
        return {}, [fail(check, line, fix) for line in str(error).splitlines()]
    if not devices:
        fix = (
            'Run `sudo backlightctl init --write`, or add [device.panel] with chip = "lp8556"'
            " and i2c = 1"
        )
        return {}, [fail(check, f"{path}: no device is configured", fix)]
    listing = ", ".join(f"{device.name} ({device.output.chip})" for device in devices.values())
    access = _guarded(check, lambda: (account.check(user, file, os.R_OK) for file in files))
    return devices, [ok(check, f"{path}: {listing}"), *(f for f in access if f.status != "ok")]


def _device(device: DeviceConfig, survey: Survey, user: account.Account) -> list[Finding]:
    findings, output = _guarded("sensor", lambda: sensor.check(device, survey, user)), device.output
    findings += _guarded(ambient.CHECK, lambda: ambient.check(device, survey, user))
    if output.simulated:
        return findings
    if isinstance(output, Lp855xOutput):
        findings += _lp855x(output, survey, user)
    elif isinstance(output, Tps6116xOutput):
        findings += _tps6116x(output, user)
    elif isinstance(output, KernelOutput):
        findings += _guarded("backlight", partial(kernel.check, output, survey, user))
    return findings


def _lp855x(output: Lp855xOutput, survey: Survey, user: account.Account) -> list[Finding]:
    wiring = output.wiring
    findings = _pins(user, wiring.pwm, enable_gpio=wiring.enable_gpio, fault_gpio=wiring.fault_gpio)
    if wiring.i2c:
        findings += _guarded("i2c-dev", lambda: i2c.check(output, user, probe=not survey.daemon))
    return findings


def _tps6116x(output: Tps6116xOutput, user: account.Account) -> list[Finding]:
    wiring = output.wiring
    findings = _pins(user, wiring.pwm, enable_gpio=wiring.enable_gpio, pwm_gpio=wiring.pwm_gpio)
    if port := wiring.uart:
        findings += _guarded("uart", lambda: pins.uart(port, user, gated=bool(wiring.pwm_gpio)))
    return findings


def _pins(user: account.Account, pwm: PwmChannel | None, **lines: GpioLine | None) -> list[Finding]:
    findings = _guarded("pwm", partial(pins.pwm, pwm, user)) if pwm else []
    for key, line in lines.items():
        if line:
            findings += _guarded("gpio", partial(pins.gpio, key, line, user))
    return findings


def _why_unasked(device: DeviceConfig) -> str:
    output = device.output
    if output.simulated:
        return "a simulated chip exists only in a running daemon"
    if isinstance(output, KernelOutput):
        return "the kernel's driver has it, and no daemon runs"
    if isinstance(output, Lp855xOutput) and output.wiring.i2c:
        return "it cannot be reached until the above is put right"
    return f"a {output.chip.upper()} cannot be asked without driving it"
