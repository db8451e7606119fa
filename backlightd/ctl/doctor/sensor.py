"""The thermal policy's sensor, judged as the service would see it."""

import errno
import math
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from backlightd.config.model import CHIP_SENSOR, DeviceConfig
from backlightd.ctl.doctor import account, sandbox
from backlightd.ctl.doctor import survey as surveying
from backlightd.ctl.doctor.finding import Finding, fail, note, ok, skip
from backlightd.ctl.doctor.survey import Survey
from backlightd.keys import SIMULATED_SENSOR
from backlightd.linux.sensors import LinuxSensor, Source
from backlightd.policy.thermal import BUSY_PATIENCE_S, ThermalRules

CHECK = "sensor"

_RETRY_S = 0.05
_MOVE = "Keep the file where the service can see it, such as under /run"
_WIRING = "Check the sensor and its wiring for an open or a short circuit"


class Seen(NamedTuple):
    file: str = ""
    own_spec: str | None = None
    celsius: float = math.nan
    error: int | None = None
    problem: str = ""


def check(device: DeviceConfig, survey: Survey, user: account.Account) -> Iterator[Finding]:
    spec, rules = device.sensor, device.behaviour.thermal
    if spec is None or rules is None or spec in (CHIP_SENSOR, SIMULATED_SENSOR):
        return
    patience_s = surveying.PATIENCE_S
    try:
        # The retries end first, so that a busy sensor is not taken for one that hangs.
        busy_s = min(BUSY_PATIENCE_S, patience_s * 0.9)
        entered, rows = sandbox.run_inside(survey, user, lambda: _look(spec, busy_s), patience_s)
    except TimeoutError:
        text = f"{spec} gave no answer within {patience_s:g} s"
        yield fail(CHECK, text, "Check the sensor's driver and its bus; see `sudo dmesg`")
        return
    sources = [Seen(*row) for row in rows]
    labels = [spec] if len(sources) == 1 else [_label(seen, sources) for seen in sources]
    findings = [
        out_of_reach(seen, survey, user, entered) or _judge(label, seen, rules)
        for label, seen in zip(labels, sources, strict=True)
    ]
    if len(sources) > 1:
        text = f"{len(sources)} sensors are named {spec}, and the hottest counts"
        fix = "To follow only one, set `sensor` to its name below"
        if any(label.startswith("/") for label in labels):
            fix += "; the number in a path can change between boots"
        yield note(CHECK, text, fix)
    yield from findings


def _look(spec: str, busy_s: float) -> list[Seen]:
    sensor, deadline_s = LinuxSensor(spec), time.monotonic() + busy_s

    def see(source: Source) -> Seen:
        while isinstance(got := source.read_c(), BlockingIOError) and time.monotonic() < deadline_s:
            time.sleep(_RETRY_S)
        seen = Seen(str(source.file), sensor.spec_of(source))
        if isinstance(got, OSError):
            return seen._replace(error=got.errno, problem=str(got.strerror))
        return seen._replace(celsius=got)

    try:
        return [see(source) for source in sensor.sources()]
    except OSError as error:
        return [Seen(error=error.errno, problem=str(error.strerror))]


def _label(seen: Seen, sources: list[Seen]) -> str:
    unique = [other.own_spec for other in sources].count(seen.own_spec) == 1
    return seen.own_spec if seen.own_spec and unique else seen.file


def out_of_reach(
    seen: Seen, survey: Survey, user: account.Account, entered: bool
) -> Finding | None:
    file = Path(seen.file)
    if not seen.file or (entered and seen.error not in (errno.ENOENT, errno.EACCES)):
        return None
    if setting := sandbox.hidden_by(survey, file):
        return fail(CHECK, f"the unit's {setting}= hides {file} from the service", _MOVE)
    if os.path.exists(file):
        if (access := account.check(user, file, os.R_OK)).status == "fail":
            return access._replace(check=CHECK)
        if entered:
            return fail(CHECK, f"inside the daemon's sandbox, {seen.problem}", _MOVE)
    if seen.error == errno.EACCES and os.geteuid() not in (0, user.uid):
        return skip(CHECK, seen.problem, "Run this with sudo")
    return None


def _judge(label: str, seen: Seen, rules: ThermalRules) -> Finding:
    if seen.error == errno.EAGAIN:
        fix = "Its driver has no reading: check that the sensor is enabled, and see `sudo dmesg`"
        return fail(CHECK, f'{label} keeps answering "try again"', fix)
    if seen.problem:
        fix = "Check the `sensor` setting, and that the sensor's driver is loaded"
        return fail(CHECK, seen.problem, _WIRING if seen.error == errno.EIO else fix)
    if doubt := rules.doubt(seen.celsius):
        return fail(CHECK, f"{label} {doubt}", f"{_WIRING}. If it is true, widen `plausible_c`")
    return ok(CHECK, f"{label} reads {seen.celsius:.1f} °C")
