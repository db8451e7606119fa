"""Who may change the light. Each caller's requests keep their order while it is checked."""

import asyncio
import grp
import os
import pwd
from collections import deque

from backlightd.dbus.connection import BUS, BusError, Connection, Variant
from backlightd.dbus.objects import Call, refusal

GROUP = "video"
MOST_WAITING = 4096
_MOST_REMEMBERED = 256

ACTION = "org.backlightd.change-backlight"
_POLKIT = (
    "org.freedesktop.PolicyKit1",
    "/org/freedesktop/PolicyKit1/Authority",
    "org.freedesktop.PolicyKit1.Authority",
)

_DENIED = (
    f"only root, group {GROUP} and (with polkit) the active local session may change the backlight."
    f" Use sudo, or run `sudo usermod -aG {GROUP} $USER` and log in again"
)


class Gate:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        # A bus never reuses a unique name, and a connection's credentials never change.
        self._trusted: dict[str, None] = {}
        self._waiting: dict[str, deque[Call]] = {}
        self._waiting_count = 0
        self._tasks: set[asyncio.Task[None]] = set()

    def admit(self, call: Call) -> None:
        sender = call.message.sender
        queue = self._waiting.get(sender)
        if queue is None:
            if not call.method.changes or sender in self._trusted:
                call.run()
                return
            queue = self._waiting[sender] = deque()
            task = asyncio.create_task(self._decide(sender))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        queue.append(call)
        # The verdict queues behind the caller's own flood. The newest request matters most.
        if self._waiting_count >= MOST_WAITING and len(queue) > 1:
            queue.popleft().finish(refusal("LimitsExceeded", "too many calls are waiting"))
        else:
            self._waiting_count += 1

    async def _decide(self, sender: str) -> None:
        allowed = await self._allowed(sender)
        queue = self._waiting[sender]
        while queue:
            call = queue.popleft()
            self._waiting_count -= 1
            if allowed or not call.method.changes:
                call.run()
            else:
                call.finish(refusal("AccessDenied", _DENIED))
            if queue and len(queue) % 8 == 0:
                await asyncio.sleep(0)  # let fades run
        del self._waiting[sender]

    async def _allowed(self, sender: str) -> bool:
        try:
            (credentials,) = await self._connection.call(
                BUS, "GetConnectionCredentials", "s", sender
            )
            uid = credentials["UnixUserID"].value
        except (BusError, KeyError):  # it has already left, so nobody knows who it was
            return False
        gids = credentials["UnixGroupIDs"].value if "UnixGroupIDs" in credentials else None
        # The group database may be on a network, so it is not asked on the loop.
        if uid in (0, os.geteuid()) or await asyncio.to_thread(_in_group, uid, gids):
            self._trusted[sender] = None
            if len(self._trusted) > _MOST_REMEMBERED:
                del self._trusted[next(iter(self._trusted))]
            return True
        # Never remembered: a session can stop being the active one.
        return await self._polkit_allows(sender)

    async def _polkit_allows(self, sender: str) -> bool:
        subject = ["system-bus-name", {"name": Variant("s", sender)}]
        try:
            # With no flags, so that a brightness key never opens a password dialogue.
            (result,) = await self._connection.call(
                _POLKIT, "CheckAuthorization", "(sa{sv})sa{ss}us", subject, ACTION, {}, 0, ""
            )
        except BusError:  # not installed, or it does not know the action
            return False
        return result[0] is True


def _in_group(uid: int, gids: list[int] | None) -> bool:
    try:
        if gids is None:  # buses older than dbus 1.14 do not tell
            user = pwd.getpwuid(uid)
            gids = os.getgrouplist(user.pw_name, user.pw_gid)
        return grp.getgrnam(GROUP).gr_gid in gids
    except KeyError:
        return False
