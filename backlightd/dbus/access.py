"""Who may change the light: what the bus, the group database and polkit say of a caller."""

import grp
import os
import pwd
from typing import NamedTuple

from backlightd.dbus.connection import BUS, BusError, Connection, Variant, refusal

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


class Credentials(NamedTuple):
    uid: int
    gids: list[int] | None  # buses older than dbus 1.14 do not tell

    @property
    def is_root_or_us(self) -> bool:
        return self.uid in (0, os.geteuid())

    def in_group(self) -> bool:
        """The group database may be on a network, so this is not for the event loop."""
        try:
            gids = self.gids
            if gids is None:
                user = pwd.getpwuid(self.uid)
                gids = os.getgrouplist(user.pw_name, user.pw_gid)
            return grp.getgrnam(GROUP).gr_gid in gids
        except (KeyError, OSError):
            return False


async def credentials_of(connection: Connection, sender: str) -> Credentials:
    try:
        (told,) = await connection.call(BUS, "GetConnectionCredentials", "s", sender)
    except BusError as error:
        if error.name.endswith("NoReply"):
            connection.abandon()
        told = {}
    if "UnixUserID" not in told:
        return Credentials(UNKNOWN_UID, [])
    gids = told["UnixGroupIDs"].value if "UnixGroupIDs" in told else None
    return Credentials(told["UnixUserID"].value, gids)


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
