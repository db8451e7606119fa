"""What the daemon, systemd and logind say. No call starts a service or waits long for one."""

import asyncio
import contextlib
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from backlightd.ctl import activation
from backlightd.ctl.client import Properties, buses_to_try, device_properties, unwrap
from backlightd.dbus import names
from backlightd.dbus.logind import LOGIND
from backlightd.dbus.transport.connection import BUS, BusError, Connection

PATIENCE_S = 5.0
SERVICE, SOCKET = activation.SERVICE, "backlightd-mount.socket"


@dataclass
class Peer:
    pid: int
    problem: str = ""  # why it gave no answer

    def proc(self, name: str) -> str | None:
        """Its file in /proc, if we may read that."""
        try:
            return os.fsdecode(Path(f"/proc/{self.pid}/{name}").read_bytes())
        except OSError:
            return None


@dataclass
class Survey:
    address: str
    bus_problem: str = ""
    daemon: Peer | None = None
    devices: dict[str, Properties] = field(default_factory=dict)
    units: dict[str, Properties] = field(default_factory=dict)  # those that are installed
    logind: Peer | None = None
    inhibitors: list[list[Any]] = field(default_factory=list)

    @property
    def published(self) -> dict[str, Properties]:
        """The devices that the daemon gives a folder in sysfs. The kernel's have their own."""
        return {name: each for name, each in self.devices.items() if each.get("Chip") != "kernel"}

    @property
    def only_the_kernels(self) -> bool:
        return bool(self.devices) and not self.published

    def daemon_option(self, name: str) -> str | None:
        """The word after this option on the daemon's command line; None if it is not there."""
        if not self.daemon:
            return None
        words = (self.daemon.proc("cmdline") or "").split("\0")
        for word, following in zip(words, [*words[1:], ""], strict=True):
            option, joined, value = word.partition("=")
            if option == name:
                return value if joined else following
        return None


async def take(bus: str | None) -> Survey:
    """With no bus named: the system bus, unless the daemon is only on the session bus."""
    surveys = []
    for address in buses_to_try(bus):
        survey = await _survey(address)
        if survey.daemon:
            return survey
        surveys.append(survey)
    return surveys[0]


async def _survey(address: str) -> Survey:
    survey = Survey(address)
    try:
        with contextlib.closing(await Connection.open(address)) as connection:
            survey.daemon = await _owner(connection, names.BUS_NAME)
            survey.logind = await _owner(connection, LOGIND[0])
            await asyncio.gather(
                _ask_daemon(connection, survey),
                _ask_logind(connection, survey),
                _ask_systemd(connection, survey, SERVICE),
                _ask_systemd(connection, survey, SOCKET),
            )
    except BusError as error:
        survey.bus_problem = str(error)
    return survey


async def _call(
    connection: Connection, target: tuple[str, str, str], member: str, *words: str
) -> Any:
    try:
        async with asyncio.timeout(PATIENCE_S):
            reply = await connection.call(target, member, "s" * len(words), *words, autostart=False)
    except TimeoutError:
        text = f"no answer within {PATIENCE_S:g} s"
        raise BusError(f"{names.STANDARD_ERROR}NoReply", text) from None
    return reply[0]


async def _owner(connection: Connection, name: str) -> Peer | None:
    try:
        return Peer(await _call(connection, BUS, "GetConnectionUnixProcessID", name))
    except BusError as error:
        if error.name.endswith("NameHasNoOwner"):
            return None
        if error.name.endswith("UnixProcessIdUnknown"):
            return Peer(0)
        raise


async def _ask_daemon(connection: Connection, survey: Survey) -> None:
    if not survey.daemon:
        return
    manager = (names.BUS_NAME, names.ROOT_PATH, names.OBJECT_MANAGER)
    try:
        for interfaces in (await _call(connection, manager, "GetManagedObjects")).values():
            properties = device_properties(interfaces[names.DEVICE])
            survey.devices[properties["Name"]] = properties
    except BusError as error:
        survey.daemon.problem = str(error)


async def _ask_logind(connection: Connection, survey: Survey) -> None:
    if survey.logind:
        try:
            survey.inhibitors = await _call(connection, LOGIND, "ListInhibitors")
        except BusError as error:
            survey.logind.problem = str(error)


async def _ask_systemd(connection: Connection, survey: Survey, unit: str) -> None:
    target = activation.unit_properties(unit)
    # systemd only sharpens the advice: without it, the same checks fail.
    with contextlib.suppress(BusError):
        properties = unwrap(await _call(connection, target, "GetAll", ""))
        if properties.get("LoadState") != "not-found":
            survey.units[unit] = properties
