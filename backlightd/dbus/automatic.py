"""The members of org.backlightd.Backlight1.Device that belong to features."""

import math
from typing import TYPE_CHECKING, cast

from backlightd.core.errors import InvalidRequest, NotSupported, Stopped
from backlightd.core.handle import switch_on
from backlightd.core.light import Light
from backlightd.dbus.objects import Call, Method, Property
from backlightd.dbus.transport.connection import Variant
from backlightd.dbus.transport.text import clean, quote
from backlightd.policy.faults import ADVICE

if TYPE_CHECKING:
    from backlightd.features.ambient import AmbientFeature
    from backlightd.features.health import HealthFeature
    from backlightd.features.health_keeper import Keeper
    from backlightd.features.holds import HoldsFeature
    from backlightd.features.profile import ProfileFeature
    from backlightd.features.wake import WakeFeature

_MOST_U = (1 << 32) - 1


def _refuse_once_stopped(light: Light) -> None:
    """Every light that runs has these two features."""
    if not light.features.hooks.keys() >= {"holds", "health"}:
        raise Stopped(f"{light.name} is being reloaded or stopped. Try again")


def _holds(light: Light) -> "HoldsFeature":
    _refuse_once_stopped(light)
    return cast("HoldsFeature", light.features.hooks["holds"])


def _hold(light: Light, call: Call, percent: float | None, reason: str) -> None:
    cookie = _holds(light).add(call.message.sender, percent, quote(reason))
    call.watch_caller()
    call.reply(cookie)


def _release(light: Light, call: Call, cookie: int) -> None:
    _holds(light).release(call.message.sender, cookie)
    call.reply()


def _report_activity(light: Light, call: Call) -> None:
    light.features.touched()
    call.reply()


def _wake(light: Light, call: Call, duration_ms: int) -> None:
    if feature := light.features.hooks.get("wake"):
        cast("WakeFeature", feature).wake(duration_ms / 1000)
    switch_on(light, "wake", call.finish)


def _set_profile(light: Light, call: Call, name: str) -> None:
    _refuse_once_stopped(light)
    if feature := light.features.hooks.get("profile"):
        cast("ProfileFeature", feature).set_by_hand(quote(name))
    elif name not in ("", "default"):
        table = f"[device.{light.name}.profile.NAME]"
        raise InvalidRequest(f'there is no profile "{quote(name)}". Add a table {table}')
    call.reply()


def _ambient(light: Light) -> "AmbientFeature":
    if "ambient" not in light.features.hooks:
        raise NotSupported(f"{light.name} has no light sensor. Add [device.{light.name}.ambient]")
    return cast("AmbientFeature", light.features.hooks["ambient"])


def _set_automatic(light: Light, call: Call, on: bool) -> None:
    _ambient(light).set_automatic(on)
    call.reply()


def _forget(light: Light, call: Call) -> None:
    _ambient(light).forget()
    call.reply()


def _get_curve(light: Light, call: Call) -> None:
    curve = _ambient(light).policy.curve
    call.reply(
        *([[*map(float, point)] for point in part] for part in (curve.points, curve.corrections))
    )


def _keeper(light: Light) -> "Keeper":
    _refuse_once_stopped(light)
    return cast("HealthFeature", light.features.hooks["health"]).keeper


def _get_health(light: Light, call: Call) -> None:
    keeper = _keeper(light)
    health = keeper.health()
    fault_log = [
        {
            "Fault": Variant("s", fault),
            "Present": Variant("b", fault in light.status.faults),
            "Count": Variant("u", min(history.episodes, _MOST_U)),
            "FirstUs": Variant("x", history.first.wall_us),
            "FirstBelieved": Variant("b", history.first.believed),
            "LastUs": Variant("x", history.last.wall_us),
            "LastBelieved": Variant("b", history.last.believed),
        }
        for fault, history in health.faults.items()
    ]
    peak_c = math.nan if health.peak_c is None else float(health.peak_c)
    call.reply(
        {
            "LitSeconds": Variant("d", health.lit_s),
            "FullLightSeconds": Variant("d", health.full_light_s),
            "HeatLimitedSeconds": Variant("d", health.heat_limited_s),
            "PeakTemperature": Variant("d", peak_c),
            "ChipResets": Variant("u", min(health.chip_resets, _MOST_U)),
            "TimesOffline": Variant("u", min(health.times_offline, _MOST_U)),
            "FaultLog": Variant("aa{sv}", fault_log),
            "StorageProblem": Variant("s", clean(keeper.storage_problem)),
        }
    )


def _get_fault_log(light: Light, call: Call) -> None:
    try:
        faults = _keeper(light).health().faults
    except Stopped:  # this run's log is known, whatever the disk does
        call.reply([list(entry) for entry in light.status.fault_log.values()])
        return
    call.reply(
        [
            [fault, ADVICE[fault], first.wall_us, last.wall_us, min(episodes, _MOST_U)]
            for fault, (first, last, episodes) in faults.items()
        ]
    )


METHODS = {
    "GetFaultLog": Method(_get_fault_log, gives={"log": "a(ssxxu)"}),
    "GetHealth": Method(_get_health, gives={"health": "a{sv}"}),
    "ResetHealth": Method(lambda light, call: _keeper(light).reset(call.finish), changes=True),
    "Hold": Method(_hold, {"percent": "d", "reason": "s"}, {"cookie": "u"}, changes=True),
    "KeepAwake": Method(
        lambda light, call, reason: _hold(light, call, None, reason),
        {"reason": "s"},
        {"cookie": "u"},
        changes=True,
    ),
    "Release": Method(_release, {"cookie": "u"}, changes=True),
    "ReportActivity": Method(_report_activity, changes=True),
    "Wake": Method(_wake, {"duration_ms": "u"}, changes=True),
    "SetProfile": Method(_set_profile, {"name": "s"}, changes=True),
    "SetAutomatic": Method(_set_automatic, {"on": "b"}, changes=True),
    "ForgetCorrections": Method(_forget, changes=True),
    "GetCurve": Method(_get_curve, gives={"points": "a(dd)", "corrections": "a(dd)"}),
}
PROPERTIES = {
    "Lux": Property("d", lambda status: status.fact("ambient", "lux", math.nan)),
    "Automatic": Property("b", lambda status: status.fact("ambient", "automatic", False)),
    "IdleState": Property("s", lambda status: status.fact("idle", "state", "active")),
    "Profile": Property("s", lambda status: status.fact("profile", "name", "default")),
    "Profiles": Property("as", lambda status: status.fact("profile", "names", ["default"])),
    "ScheduleNext": Property("s", lambda status: status.fact("schedule", "next", "")),
    "ScheduleNextUs": Property("x", lambda status: status.fact("schedule", "next_us", 0)),
}
