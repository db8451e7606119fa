"""org.backlightd.Backlight1.Simulator: the world around a simulated chip."""

import errno
from collections.abc import Callable
from typing import Any, Protocol

from backlightd.core.errors import InvalidRequest, NotSupported
from backlightd.dbus import names
from backlightd.dbus.objects import Call, Interface, Method
from backlightd.dbus.transport.text import quote


class Simulated(Protocol):
    def set_temperature(self, celsius: float) -> None: ...
    def set_fault(self, name: str, present: bool) -> None: ...
    def set_supply(self, on: bool) -> None: ...
    def reset(self) -> None: ...
    def light(self) -> float: ...
    def current_ma(self) -> float: ...


def _inject(action: str, check: Callable[..., str] = lambda *_: "", **takes: str) -> Method:
    def run(chip: Simulated, call: Call, *arguments: Any) -> None:
        if not hasattr(chip, action):
            raise NotSupported("this chip has no I2C bus")
        if allowed := check(*arguments):
            raise InvalidRequest(f"that cannot be {arguments[0]}: use {allowed}")
        try:
            getattr(chip, action)(*(quote(a) if isinstance(a, str) else a for a in arguments))
        except ValueError as error:
            raise InvalidRequest(str(error)) from None
        call.reply()

    return Method(run, takes, changes=True)


SIMULATOR = Interface(
    names.SIMULATOR,
    {
        "SetTemperature": _inject(
            "set_temperature", lambda c: "" if -273 <= c <= 1000 else "-273 to 1000", celsius="d"
        ),
        "SetLux": _inject("set_lux", lux="d"),
        "SetSignal": _inject("set_signal", signal="s", state="s"),
        "SetClock": _inject(
            "set_wall_clock",
            lambda unix_s: "" if not unix_s or 10**6 < unix_s < 2**31 - 10**6 else "1970 to 2037",
            unix_s="u",
        ),
        "SetFault": _inject("set_fault", fault="s", present="b"),
        "SetSupply": _inject("set_supply", on="b"),
        "Reset": _inject("reset"),
        "SetBusError": _inject(
            "set_bus_error",
            lambda e: "" if not e or e in errno.errorcode else "an errno",
            errno="u",
        ),
        "SetHang": _inject("set_hang", hang="b"),
        "GetLight": Method(
            lambda chip, call: call.reply(float(chip.light()), float(chip.current_ma())),
            gives={"fraction": "d", "current_ma": "d"},
        ),
    },
)
