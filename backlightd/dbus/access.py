"""Who may change the light: what the bus, the group database and polkit say of a caller."""

import asyncio
import grp
import os
import pwd

from backlightd.dbus.transport.connection import BUS, BusError, Connection, Variant, refusal

GROUP = "video"
ACTION = "org.backlightd.change-backlight"
DENIED = refusal(
    "AccessDenied",
    f"only root, group {GROUP} and (with polkit) the active local session may change the backlight."
    f" Use sudo, or run `sudo usermod -aG {GROUP} $USER` and log in again",
)

_POLKIT = (
    "org.freedesktop.PolicyKit1",
    "/org/freedesktop/PolicyKit1/Authority",
    "org.freedesktop.PolicyKit1.Authority",
)

UNKNOWN_UID = -1  # of a caller that has already left, or came over TCP
_GROUPS_PATIENCE_S = 3.0


async def user_of(connection: Connection, sender: str) -> int:
    try:
        (uid,) = await connection.call(BUS, "GetConnectionUnixUser", "s", sender)
    except BusError as error:
        if error.name.endswith("NoReply"):
            connection.abandon()
        return UNKNOWN_UID
    return int(uid)


def is_root_or_us(uid: int) -> bool:
    return uid in (0, os.geteuid())


class Groups:
    """Asks the bus for callers' groups, on a connection of its own that opens at the first need.

    dbus-broker 37 sends a descriptor with that answer, and drops a connection that takes none. The
    service's own takes none, so that no stranger can hold up its reading.
    """

    def __init__(self, address: str) -> None:
        self._address = address
        self._connection: Connection | None = None
        self._opening = asyncio.Lock()
        self._closed = False

    def close(self) -> None:
        self._closed = True
        if self._connection:
            self._connection.close()

    async def is_member(self, sender: str, uid: int) -> bool | None:
        """None if the bus could not be asked, and the user's account is not in the group."""
        try:
            async with asyncio.timeout(_GROUPS_PATIENCE_S):
                told = await self._credentials(sender)
        except (BusError, TimeoutError) as error:
            if isinstance(error, BusError) and error.name.endswith("NameHasNoOwner"):
                return False
            return await asyncio.to_thread(_in_group, uid, None) or None
        # Buses older than dbus 1.14 do not tell.
        gids = told["UnixGroupIDs"].value if "UnixGroupIDs" in told else None
        return await asyncio.to_thread(_in_group, uid, gids)

    async def _credentials(self, sender: str) -> dict[str, Variant]:
        async with self._opening:
            if self._connection is None or self._connection.closed.is_set():
                self._connection = await Connection.open(self._address, descriptors=True)
        if self._closed:
            self._connection.close()
        (told,) = await self._connection.call(BUS, "GetConnectionCredentials", "s", sender)
        return dict(told)


def _in_group(uid: int, gids: list[int] | None) -> bool:
    """The group database may be on a network, so this is not for the event loop."""
    try:
        if gids is None:
            user = pwd.getpwuid(uid)
            gids = os.getgrouplist(user.pw_name, user.pw_gid)
        return grp.getgrnam(GROUP).gr_gid in gids
    except (KeyError, OSError):
        return False


async def polkit_allows(connection: Connection, sender: str) -> bool:
    subject = ["system-bus-name", {"name": Variant("s", sender)}]
    try:
        # With no flags, so that a brightness key never opens a password dialogue.
        answer = await connection.call(
            _POLKIT, "CheckAuthorization", "(sa{sv})sa{ss}us", subject, ACTION, {}, 0, ""
        )
    except BusError:  # not installed, or it does not know the action
        return False
    match answer:
        case [[True, bool(), dict()]]:
            return True
    return False
