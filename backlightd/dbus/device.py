"""org.backlightd.Backlight1.Device: each member is a line or two on the light."""

from collections.abc import Callable

from backlightd.core.driver import Settings
from backlightd.core.errors import BacklightError, InvalidRequest, Reply
from backlightd.core.light import Light
from backlightd.core.status import Status
from backlightd.dbus import automatic, names
from backlightd.dbus.objects import Call, Interface, Method, Property
from backlightd.dbus.transport.connection import Variant
from backlightd.dbus.transport.text import clean, quote

_SIGNATURES = {bool: "b", int: "i", float: "d", str: "s"}


def _request(light: Light, call: Call, level: int, duration_s: float) -> None:
    done = call.finish if call.message.expects_reply else None
    light.request_level(level, duration_s, cause="dbus", sender=call.message.sender, done=done)


def _set_brightness(light: Light, call: Call, level: int) -> None:
    _request(light, call, level, light.status.behaviour.ramp_s)


def _fade_to_percent(light: Light, call: Call, percent: float, duration_ms: int = -1) -> None:
    if not 0 <= percent <= 100:  # NaN fails this too
        raise InvalidRequest(f"percent cannot be {percent:g}: use 0 to 100")
    status = light.status
    duration_s = status.behaviour.ramp_s if duration_ms == -1 else duration_ms / 1000
    _request(light, call, status.scale.level(percent), duration_s)


def _fade_to(light: Light, call: Call, level: int, duration_ms: int) -> None:
    _request(light, call, level, duration_ms / 1000)


def _move(light: Light, call: Call, amount: float, unit: str, duration_ms: int) -> None:
    status = light.status
    if unit == "percent" and -100 <= amount <= 100:
        level = status.scale.step(status.requested, amount)
    elif unit == "levels" and amount.is_integer():
        level = status.scale.step_levels(status.requested, int(amount))
    elif unit in ("percent", "levels"):
        allowed = "-100 to 100" if unit == "percent" else "a whole number"
        raise InvalidRequest(f"a step cannot be {amount:g}: use {allowed}")
    else:
        raise InvalidRequest(f'the unit cannot be "{quote(unit)}": use percent or levels')
    light.request_level(
        level,
        status.behaviour.ramp_s if duration_ms == -1 else duration_ms / 1000,
        cause="dbus",
        sender=call.message.sender,
        done=_replying(call, level),
    )


def _set_power(light: Light, call: Call, on: bool) -> None:
    light.request_power(on, call.finish)


def _toggle_power(light: Light, call: Call, duration_ms: int) -> None:
    on = bool(light.status.decision.dark_until)  # a dark panel is never switched off unseen
    light.request_power(on, _replying(call, on), duration_ms / 1000)


def _replying(call: Call, result: object) -> Reply:
    return lambda error: call.finish(error) if error else call.reply(result)


def _look(light: Light, call: Call, answer: Callable[[], object]) -> None:
    def done(error: BacklightError | None) -> None:
        if error:
            call.finish(error)
        else:
            call.reply(answer())

    light.read_chip(done)


def _get_registers(light: Light, call: Call) -> None:
    _look(light, call, lambda: dict(sorted(light.status.reading.registers.items())))


def _get_settings(light: Light, call: Call) -> None:
    _look(light, call, lambda: _variants(light.status.chip_settings))


def _get_configuration(light: Light, call: Call) -> None:
    register_file = light.status.driver.register_file
    settings, raw = register_file.configured() if register_file else ({}, {})
    call.reply(_variants(settings), dict(raw))


def _variants(settings: Settings) -> dict[str, Variant]:
    return {key: Variant(_SIGNATURES[type(value)], value) for key, value in settings.items()}


def _temperature_raw(status: Status) -> int:
    return -1 if status.temperature_raw is None else status.temperature_raw


def _problems(status: Status) -> list[list[str]]:
    return [[clean(text) for text in problem] for problem in status.problems]


def _of_the_light(prop: Property) -> Property:
    return Property(prop.signature, lambda light: prop.get(light.status), prop.set)


# Each reads a status, and sets on a light.
PROPERTIES = {
    "Name": Property("s", lambda status: status.name),
    "Chip": Property("s", lambda status: status.driver.name),
    "Control": Property("s", lambda status: status.driver.control),
    "MaxBrightness": Property("u", lambda status: status.max_level),
    "MinBrightness": Property("u", lambda status: status.scale.min_level),
    "Brightness": Property("u", lambda status: status.requested, _set_brightness),
    "Percent": Property(
        "d", lambda status: status.scale.percent(status.requested), _fade_to_percent
    ),
    "ActualBrightness": Property("u", lambda status: status.actual),
    "ActualPercent": Property("d", lambda status: status.scale.percent(status.actual)),
    "LimitedBy": Property("s", lambda status: clean(status.limited_by)),
    "LimitCode": Property("s", lambda status: status.limit_code),
    "Powered": Property("b", lambda status: status.powered, _set_power),
    "State": Property("s", lambda status: status.state[0]),
    "StateReason": Property("s", lambda status: clean(status.state[1])),
    "Problems": Property("a(sss)", _problems),
    "Temperature": Property("d", lambda status: float(status.celsius)),
    "ChipTemperatureRaw": Property("i", _temperature_raw),
    "ThermalLimit": Property("u", lambda status: status.limit),
    "ThermalReason": Property("s", lambda status: clean(status.limit_reason)),
    "Faults": Property("as", lambda status: list(status.faults)),
    "UnreportedFaults": Property("s", lambda status: status.driver.unreported),
    "SysfsProvider": Property("s", lambda status: status.sysfs[0]),
    "SysfsReason": Property("s", lambda status: clean(status.sysfs[1])),
    **automatic.PROPERTIES,
}

DEVICE = Interface(
    names.DEVICE,
    methods={
        "SetBrightness": Method(_set_brightness, {"level": "u"}, changes=True),
        "SetPercent": Method(_fade_to_percent, {"percent": "d"}, changes=True),
        "FadeToPercent": Method(
            _fade_to_percent, {"percent": "d", "duration_ms": "i"}, changes=True
        ),
        "FadeTo": Method(_fade_to, {"level": "u", "duration_ms": "u"}, changes=True),
        "Step": Method(
            lambda light, call, percent: _move(light, call, percent, "percent", -1),
            {"percent": "d"},
            {"level": "u"},
            changes=True,
        ),
        "Move": Method(
            _move, {"amount": "d", "unit": "s", "duration_ms": "i"}, {"level": "u"}, changes=True
        ),
        "SetPower": Method(_set_power, {"on": "b"}, changes=True),
        "FadePower": Method(
            lambda light, call, on, ms: light.request_power(on, call.finish, ms / 1000),
            {"on": "b", "duration_ms": "u"},
            changes=True,
        ),
        "TogglePower": Method(_toggle_power, {"duration_ms": "u"}, {"on": "b"}, changes=True),
        "ClearFaults": Method(lambda light, call: light.clear_faults(call.finish), changes=True),
        "GetRegisters": Method(_get_registers, gives={"registers": "a{yy}"}, reads_chip=True),
        "GetSettings": Method(_get_settings, gives={"settings": "a{sv}"}, reads_chip=True),
        "GetFirmwareBits": Method(
            lambda light, call: call.reply(
                [[register, *bits] for register, bits in sorted(light.status.reading.kept.items())]
            ),
            gives={"bits": "a(yyy)"},
        ),
        "GetConfiguration": Method(
            _get_configuration, gives={"settings": "a{sv}", "registers": "a{yy}"}
        ),
        **automatic.METHODS,
    },
    properties={name: _of_the_light(prop) for name, prop in PROPERTIES.items()},
    signals={
        "BrightnessChanged": {"level": "u", "cause": "s", "sender": "s"},
        "FaultRaised": {"fault": "s"},
        "FaultCleared": {"fault": "s"},
    },
)
