"""The light sensor as the service would see it, and a desktop that may follow it too."""

import math
import os
import time
from collections.abc import Iterator
from pathlib import Path

from backlightd.config.model import DeviceConfig
from backlightd.ctl.doctor import account, sandbox, sensor
from backlightd.ctl.doctor import survey as surveying
from backlightd.ctl.doctor.finding import Finding, fail, note, ok
from backlightd.ctl.doctor.survey import Survey
from backlightd.keys import SIMULATED_SENSOR
from backlightd.linux.light_sensor import read_lux
from backlightd.policy.ambient import BRIGHTEST_LUX, AmbientRules

CHECK = "ambient"
ROOT = Path("/")

_TRIES, _RETRY_S = 4, 0.3  # a file is empty while a script rewrites it
_SCHEMA = "org.gnome.settings-daemon.plugins.power"
_PROXY = "iio-sensor-proxy.service"


def check(device: DeviceConfig, survey: Survey, user: account.Account) -> Iterator[Finding]:
    rules = device.features.get("ambient")
    if not isinstance(rules, AmbientRules) or rules.sensor == SIMULATED_SENSOR:
        return
    yield from _sensor(rules, survey, user)
    if _desktop_can_follow_a_sensor():
        text = (
            "GNOME or Phosh is installed with iio-sensor-proxy."
            " Their own automatic light is on by default, and fights this one"
        )
        fix = f"As each of their users, run `gsettings set {_SCHEMA} ambient-enabled false`"
        yield note("desktop", text, fix)


def _sensor(rules: AmbientRules, survey: Survey, user: account.Account) -> Iterator[Finding]:
    spec, patience_s = rules.sensor, surveying.PATIENCE_S
    try:
        entered, answer = sandbox.run_inside(survey, user, lambda: _look(spec), patience_s)
    except TimeoutError:
        text = f"{spec} gave no answer within {patience_s:g} s"
        yield fail(CHECK, text, "Check the sensor's driver and its bus; see `sudo dmesg`")
        return
    reading_lux, saturated, warning, error, problem = answer
    lux = reading_lux * rules.lux_factor
    seen = sensor.Seen("" if spec.startswith("iio:") else spec, error=error, problem=problem)
    if warning:
        text, _, fix = warning.partition(". ")
        yield note(CHECK, text, fix)
    if hidden := sensor.out_of_reach(seen, survey, user, entered):
        yield hidden._replace(check=CHECK)
    elif problem:
        yield fail(CHECK, problem, "Check `sensor`, and that its driver is loaded")
    elif not 0 <= lux <= BRIGHTEST_LUX:
        yield fail(CHECK, f"{spec} reads {lux:g} lux", "Check the sensor, and `lux_factor`")
    elif saturated:
        fix = "Lower its gain, if its driver allows that, or end the curve at this light"
        yield note(CHECK, f"{spec} is saturated, which counts as {lux:.0f} lux", fix)
    else:
        yield ok(CHECK, f"{spec} reads {lux:.1f} lux")


def _look(spec: str, tries: int = _TRIES) -> tuple[float, bool, str, int | None, str]:
    try:
        reading = read_lux(spec)
    except OSError as error:
        if tries == 1 or isinstance(error, FileNotFoundError | PermissionError):
            return math.nan, False, "", error.errno, str(error.strerror)
        time.sleep(_RETRY_S)
        return _look(spec, tries - 1)
    return reading.lux, reading.saturated, reading.warning, None, ""


def _desktop_can_follow_a_sensor() -> bool:
    """Whether it does is a setting of each user, which we cannot read."""
    schema = ROOT / f"usr/share/glib-2.0/schemas/{_SCHEMA}.gschema.xml"
    units = (ROOT / folder / "systemd/system" / _PROXY for folder in ("usr/lib", "lib"))
    masked = os.path.realpath(ROOT / "etc/systemd/system" / _PROXY) == os.devnull
    return schema.exists() and any(map(Path.exists, units)) and not masked
