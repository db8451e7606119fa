"""The names of the contract, and where each bus is. Nothing here imports the D-Bus library."""

import contextlib
import os
import re

BUS_NAME = "org.backlightd.Backlight1"
ROOT_PATH = "/org/backlightd/Backlight1"
MANAGER = f"{BUS_NAME}.Manager"
DEVICE = f"{BUS_NAME}.Device"
SIMULATOR = f"{BUS_NAME}.Simulator"

# Destination, path and interface of the bus itself.
BUS = ("org.freedesktop.DBus", "/org/freedesktop/DBus", "org.freedesktop.DBus")
PROPERTIES = "org.freedesktop.DBus.Properties"
OBJECT_MANAGER = "org.freedesktop.DBus.ObjectManager"

STANDARD_ERROR = "org.freedesktop.DBus.Error."
OWN_ERROR = f"{BUS_NAME}.Error."


def device_path(name: str) -> str:
    """Escaped as sd_bus_path_encode does: all but letters, and digits after the first place."""
    return f"{ROOT_PATH}/" + re.sub(r"^[0-9]|[^A-Za-z0-9]", lambda m: f"_{ord(m[0]):02x}", name)


def bus_address(bus: str) -> str:
    """The address for `--bus`. Raises ValueError."""
    if bus == "system":
        return os.environ.get("DBUS_SYSTEM_BUS_ADDRESS") or "unix:path=/run/dbus/system_bus_socket"
    if bus == "session":
        if address := os.environ.get("DBUS_SESSION_BUS_ADDRESS"):
            return address
        if folder := os.environ.get("XDG_RUNTIME_DIR"):
            return f"unix:path={folder}/bus"
        raise ValueError("there is no session bus here. Start one with `dbus-run-session -- bash`")
    if not re.match(r"unix:(.*,)?(path|abstract)=.|tcp:", bus):
        raise ValueError(
            f"--bus cannot be {bus!r}. Allowed: system, session, or unix:path=/a/socket"
        )
    return bus


def bus_addresses(bus: str | None) -> list[str]:
    """With no bus named: the system bus, then any session bus, where a simulator may run."""
    addresses = [bus_address(bus or "system")]
    if not bus:
        with contextlib.suppress(ValueError):
            addresses.append(bus_address("session"))
    return addresses
