"""Starts the service by a call, and says why if it does not come up.

dbus-daemon never tells a caller that the unit it started has failed, so this watches the unit.
"""

import asyncio
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Any, TypeVar

from backlightd.ctl.output import Failure
from backlightd.dbus import names
from backlightd.dbus.transport.connection import BusError, Connection
from backlightd.linux import init_system

T = TypeVar("T")

SERVICE = "backlightd.service"
INIT = init_system.find()
JOURNAL, RESTART = INIT.log, INIT.command("restart")
UNMASK = "`sudo systemctl unmask backlightd && sudo systemctl enable --now backlightd`"

_SYSTEMD = "org.freedesktop.systemd1"
_POLL_S = 0.25
_BAD_CONFIGURATION = 2  # the daemon's exit status
# A few by name: decoding all of a unit's properties takes a slow board most of a second.
_PROPERTIES = {
    "Unit": ("Job", "LoadState", "ActiveState", "SubState"),
    "Service": ("Result", "ExecMainStatus", "ExecMainStartTimestamp", "StatusText"),
}


def unit_properties(unit: str) -> tuple[str, str, str]:
    """Where to ask systemd about it."""
    escaped = unit.replace("-", "_2d").replace(".", "_2e")
    return _SYSTEMD, f"/org/freedesktop/systemd1/unit/{escaped}", names.PROPERTIES


async def activate(connection: Connection, call: Callable[[], Coroutine[Any, Any, T]]) -> T:
    """The result of `call`, which starts the service. Raises its BusError, or Failure."""
    before = await _look(connection)
    if before is None:
        return await call()
    if before["LoadState"] == "masked":
        raise Failure(f"{SERVICE} is masked. Run {UNMASK}")
    if _has_failed(before) and _would_fail_again(before):
        raise _failure(before)
    calling = asyncio.create_task(call())
    try:
        while True:
            await asyncio.wait([calling], timeout=_POLL_S)
            ended = calling.done()
            if ended and not calling.exception():
                return calling.result()
            if (unit := await _look(connection)) is None:
                return await calling
            # A restart that was pending before we came may well succeed.
            ran = unit["ExecMainStartTimestamp"] != before["ExecMainStartTimestamp"]
            if _has_failed(unit) or (ran and unit["SubState"] == "auto-restart"):
                raise _failure(unit)
            if ended and unit["ActiveState"] == "activating":  # systemd's time-out ends this
                await asyncio.sleep(_POLL_S)
                calling = asyncio.create_task(call())
            elif ended and unit["Job"][0]:
                raise Failure(f"{SERVICE} waits for another unit. See `systemctl list-jobs`")
            elif ended:
                return await call() if unit["ActiveState"] == "active" else calling.result()
    finally:
        calling.cancel()
        await asyncio.gather(calling, return_exceptions=True)


async def _look(connection: Connection) -> dict[str, Any] | None:
    """None where this bus has no systemd, or that has no such unit."""
    target = unit_properties(SERVICE)

    async def get(interface: str, name: str) -> tuple[str, Any]:
        (variant,) = await connection.call(
            target, "Get", "ss", f"{_SYSTEMD}.{interface}", name, autostart=False
        )
        return name, variant.value

    try:
        unit = dict(
            await asyncio.gather(*(get(i, name) for i in _PROPERTIES for name in _PROPERTIES[i]))
        )
    except BusError:
        return None
    return None if unit["LoadState"] == "not-found" else unit


def _has_failed(unit: dict[str, Any]) -> bool:
    """A failed unit stays so while the job that starts it again waits its turn."""
    return unit["ActiveState"] == "failed" and not unit["Job"][0]


def _would_fail_again(unit: dict[str, Any]) -> bool:
    """Whether it refused a file, and neither that nor any read with it has changed since."""
    file = Path(unit["StatusText"].partition(":")[0])
    if unit["ExecMainStatus"] != _BAD_CONFIGURATION or not file.is_absolute():
        return False
    folder = file.parent.parent if file.parent.name == "conf.d" else file.parent
    try:
        read = [file, folder, *folder.glob("*.toml"), *folder.glob("conf.d")]
        changed_s = max(path.stat().st_ctime for path in [*read, *folder.glob("conf.d/*.toml")])
    except OSError:
        return False
    return bool(changed_s * 1e6 < unit["ExecMainStartTimestamp"])


def _failure(unit: dict[str, Any]) -> Failure:
    said = unit["StatusText"]
    # After a crash, the status is still that of the running daemon.
    if (
        unit["ExecMainStatus"] in (1, _BAD_CONFIGURATION)
        and said
        and not said.startswith("Driving")
    ):
        return Failure(f"{SERVICE} did not start: {said}\nPut that right, then run {RESTART}")
    return Failure(
        f"{SERVICE} has failed ({unit['Result']}). Put right what {JOURNAL} shows,"
        f" then run {RESTART}"
    )
