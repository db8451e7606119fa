"""A commented configuration for a machine. What is not certain is left as a comment."""

import glob
import re
import textwrap
from collections.abc import Iterator
from fnmatch import fnmatchcase

from backlightd.bringup.convert import Conversion
from backlightd.ctl.output import UsageError
from backlightd.linux.machine import Light, Machine

_HEADER = """\
# Made by `backlightctl init`. A line with no space after its # is a suggestion: remove the # to
# use it, then run `backlightctl reload`. The manual is in /usr/share/doc/backlightd.
"""
_MOST_DOTS = 8  # the reader takes many for deep nesting, wherever they are


def choose(machine: Machine, names: list[str]) -> list[Light]:
    """Those named, or else the machine's backlight if it has only one."""
    if not names:
        backlights = [light for light in machine.lights if light.subsystem == "backlight"]
        return backlights if len(backlights) == 1 else []
    known = {light.name: light for light in reversed(machine.lights)}
    for name in names:
        if name not in known:
            present = ", ".join(map(quoted, sorted(known))) or "none"
            raise UsageError(f"no backlight or LED is named {quoted(name)}. Present: {present}")
    return [known[name] for name in dict.fromkeys(names)]


def why_none(machine: Machine, chips: Conversion | None) -> str:
    """Why `choose` gave nothing, and what to do."""
    if names := [quoted(light.name) for light in machine.lights if light.may_light_a_panel]:
        return (
            f"no device was chosen, as it is not certain what lights the panel: {', '.join(names)}."
            " Name it with `backlightctl init --backlight NAME`"
        )
    if chips:
        return (
            "no device was found that the kernel drives, but the device tree has an LP855x."
            " Start from `backlightctl import-dt /proc/device-tree`, as bring-up.md describes"
        )
    return (
        "no device was found: the kernel has no backlight, and `import-dt` knows no chip here."
        " Load the display's driver or overlay, or name an LED with --backlight. For a TI chip,"
        ' write [device.panel] with chip = "lp8556" and i2c = 1, or the like'
    )


def configuration(machine: Machine, chosen: list[Light], chips: Conversion | None) -> str:
    parts = [_HEADER]
    if not chosen:
        parts.append(_prose(f"N{why_none(machine, chips)[1:]}."))
    others = [light for light in machine.lights if light.may_light_a_panel and light not in chosen]
    for number, light in enumerate([*chosen, *others], 1):
        table = "device.panel" if number == 1 else f"device.panel-{number}"
        keys = f"[{table}]\nbacklight = {quoted(_spec(light, machine))}\n"
        parts.append(_prose(_about(light)) + (keys if light in chosen else _suggested(keys)))
        if number == 1:
            parts += _features(machine)
    if not (chosen or others):
        parts += _features(machine)
    if chips or any(light.driver == "lp855x" for light in machine.lights):
        parts.append(_our_driver(chips))
    return "\n".join(parts)


def _spec(light: Light, machine: Machine) -> str:
    if light.subsystem == "leds":
        return f"/sys/class/leds/{light.name}"
    # These hold the number of a bus or a card, which another kernel or port changes.
    pattern = re.sub(r"^[0-9]+(?=-[0-9a-f]{4}$)|(?<=^amdgpu_bl)[0-9]+$", "*", light.name)
    if pattern != light.name and sum(fnmatchcase(o.name, pattern) for o in machine.lights) == 1:
        return pattern
    return glob.escape(light.name)


def _about(light: Light) -> str:
    facts = [f"driver {quoted(light.driver)}"] if light.driver else []
    facts += [f"type {quoted(light.type)}"] if light.type else []
    facts.append(f"levels 0 to {light.maximum}" if light.maximum > 1 else "it can only switch")
    kind = "LED" if light.subsystem == "leds" else "backlight"
    return f"The kernel's {kind} {quoted(light.name)}: {', '.join(facts)}."


def _features(machine: Machine) -> Iterator[str]:
    def table(name: str, about: str, key: str, found: list[str], more: str = "") -> str:
        if found[1:]:
            about += f" Also here: {', '.join(map(quoted, found[1:]))}."
        keys = f"[device.panel.{name}]\n{key} = {quoted(found[0])}\n{more}"
        return _prose(about) + _suggested(keys)

    if machine.light_sensors:
        about = "Follow the light sensor. A desktop may do so already: leave it to one of the two."
        yield table("ambient", about, "sensor", machine.light_sensors)
    if machine.touchscreens:
        yield _prose(
            f"Dim and go dark while nobody touches {', '.join(map(quoted, machine.touchscreens))}."
            " The service must be allowed to read input devices: follow idle.md, unless this was"
            " written with `init --write --allow-input`."
        ) + _suggested("[device.panel.idle]\ndim_after_s = 60\noff_after_s = 300\n")
    if machine.thermal_zones:
        about = (
            "Limit the light when hot. Choose a sensor near the panel, as most measure the"
            " processor, and take the degrees from the panel's datasheet: these are an example."
        )
        curve = "curve = [[70, 100], [90, 20]]\n"
        yield table("thermal", about, "sensor", machine.thermal_zones, curve)
    if machine.connectors:
        about = "Go dark with the display, if the kernel does not see to that already."
        yield table("display", about, "connector", machine.connectors)


def _our_driver(chips: Conversion | None) -> str:
    text = _prose(
        "This machine has an LP855x, which either the kernel or backlightd can drive. The kernel's"
        " driver, through `backlight`, keeps the panel's power sequence. backlightd's own, through"
        " `chip`, adds faults, checked settings and up to 12 bits, and needs the kernel's driver"
        " out of the way: follow bring-up.md."
    )
    if not chips:
        return text
    text += _prose("In place of the tables above, `backlightctl import-dt` would then give:")
    return text + textwrap.indent(chips.configuration, "#     ")


def quoted(text: str) -> str:
    """A TOML string, which is also safe in a comment and on a terminal."""
    special = '"\\.' if text.count(".") > _MOST_DOTS else '"\\'
    text = text.encode(errors="replace").decode()  # TOML has no lone surrogates
    escaped = (c if c.isprintable() and c not in special else _escape(c) for c in text)
    return f'"{"".join(escaped)}"'


def _escape(character: str) -> str:
    if character in '"\\':
        return f"\\{character}"
    return f"\\u{ord(character):04x}" if ord(character) <= 0xFFFF else f"\\U{ord(character):08x}"


def _prose(text: str) -> str:
    lines = textwrap.wrap(text, 98, break_long_words=False, break_on_hyphens=False)
    return "".join(f"# {line}\n" for line in lines)


def _suggested(keys: str) -> str:
    return textwrap.indent(keys, "#")
