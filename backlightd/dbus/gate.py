"""Calls wait here for their caller to be checked, and for their turn.

Root and group video are served as their calls arrive. Other users take turns, one call each, so a
user who floods us waits behind only their own calls. Each connection's calls keep their order.
"""

import asyncio
from collections import deque
from typing import NamedTuple

from backlightd.dbus.access import (
    DENIED,
    UNKNOWN_UID,
    Groups,
    is_root_or_us,
    polkit_allows,
    user_of,
)
from backlightd.dbus.objects import Call
from backlightd.dbus.transport.connection import Connection, refusal

MOST_WAITING_BYTES = 2 << 20
SHARE_BYTES = 4096  # what a user may have waiting even when that is used up
MOST_CALLERS = 1024  # with calls that wait
MOST_CALLERS_OF_A_USER = 256
CHIP_REST_S = 0.02  # between one user's reads of a chip, whose bus has other users
MOST_REMEMBERED = 512

_CALL_BYTES = 384  # what a waiting call costs beside its message
_TOO_MANY = refusal(
    "LimitsExceeded", "too many of this user's calls are waiting. Send fewer at once"
)


class _Identity(NamedTuple):
    uid: int
    trusted: bool


class _Account:
    """What one user has waiting. A caller whose user is not known yet has one to itself."""

    def __init__(self) -> None:
        self.callers = self.waiting_bytes = 0
        self.turn, self.chip = asyncio.Lock(), asyncio.Lock()
        # The bus allows us only so many open questions, and polkit answers one at a time.
        self.question = asyncio.Lock()


class _Caller:
    def __init__(self, account: _Account) -> None:
        self.account = account
        self.calls: deque[Call] = deque()
        self.uid: int | None = None
        self.trusted = False


class Gate:
    def __init__(self, connection: Connection, groups: Groups) -> None:
        self._connection, self._groups = connection, groups
        # A bus never reuses a unique name, and a connection's credentials never change.
        self._known: dict[str, _Identity] = {}
        self._callers: dict[str, _Caller] = {}
        self._accounts: dict[int, _Account] = {}
        self._waiting_bytes = 0
        self._tasks: set[asyncio.Task[None]] = set()

    def admit(self, call: Call) -> None:
        sender = call.message.sender
        if not (call.method.changes or call.message.expects_reply):
            return  # a question that wants no answer
        caller = self._callers.get(sender)
        if caller is None:
            if (identity := self._known.get(sender)) and identity.trusted:
                call.run()
                return
            if len(self._callers) >= MOST_CALLERS:
                call.finish(_TOO_MANY)
                return
            caller = self._callers[sender] = _Caller(_Account())
            task = asyncio.create_task(self._attend(sender, caller))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        caller.calls.append(call)
        self._charge(caller, _cost(call))
        # The oldest goes, as the newest request matters most.
        while caller.calls and self._is_over_limit(caller.account):
            oldest = self._next(caller)
            if caller.trusted:
                oldest.run()
            else:
                oldest.finish(_TOO_MANY)

    def _is_over_limit(self, account: _Account) -> bool:
        return self._waiting_bytes > MOST_WAITING_BYTES and account.waiting_bytes > SHARE_BYTES

    def _charge(self, caller: _Caller, size_bytes: int) -> None:
        caller.account.waiting_bytes += size_bytes
        self._waiting_bytes += size_bytes

    def _next(self, caller: _Caller) -> Call:
        call = caller.calls.popleft()
        self._charge(caller, -_cost(call))
        return call

    async def _attend(self, sender: str, caller: _Caller) -> None:
        try:
            if await self._identify(sender, caller):
                if caller.trusted:
                    await self._serve_at_once(caller)
                else:
                    await self._serve_in_turn(sender, caller)
        finally:
            while caller.calls:
                self._next(caller).finish(_TOO_MANY)
            del self._callers[sender]
            caller.account.callers -= 1
            if caller.uid is not None and not caller.account.callers:
                del self._accounts[caller.uid]

    async def _identify(self, sender: str, caller: _Caller) -> bool:
        """False if its user has too many callers."""
        if identity := self._known.get(sender):
            return self._join(caller, identity.uid)
        uid = await user_of(self._connection, sender)
        has_room = self._join(caller, uid)
        trusted: bool | None = is_root_or_us(uid)
        if not (trusted or has_room):
            return False
        if not trusted and uid != UNKNOWN_UID:
            async with caller.account.question:
                trusted = await self._groups.is_member(sender, uid)
        caller.trusted = bool(trusted)
        if trusted is not None:
            self._known[sender] = _Identity(uid, trusted)
            if len(self._known) > MOST_REMEMBERED:
                del self._known[next(iter(self._known))]
        return True

    def _join(self, caller: _Caller, uid: int) -> bool:
        account = self._accounts.setdefault(uid, _Account())
        account.callers += 1
        account.waiting_bytes += caller.account.waiting_bytes
        caller.account, caller.uid = account, uid
        return account.callers <= MOST_CALLERS_OF_A_USER

    async def _serve_at_once(self, caller: _Caller) -> None:
        while caller.calls:
            self._next(caller).run()
            if caller.calls and len(caller.calls) % 8 == 0:
                await asyncio.sleep(0)  # let fades run
                await self._connection.drained()

    async def _serve_in_turn(self, sender: str, caller: _Caller) -> None:
        account = caller.account
        # A verdict holds for the calls that waited for it: a session can stop being the active one.
        allowed, covered = False, 0
        while caller.calls:
            method = caller.calls[0].method
            if method.changes and covered <= 0:
                async with account.question:
                    allowed = caller.uid != UNKNOWN_UID and await polkit_allows(
                        self._connection, sender
                    )
                covered = len(caller.calls)
            elif method.reads_chip:
                async with account.chip:
                    await self._read_chip(caller)
                covered -= 1
            else:
                async with account.turn:
                    await self._connection.drained()
                    # The first call may have been pushed out meanwhile.
                    if caller.calls and caller.calls[0].method is method:
                        call = self._next(caller)
                        if allowed or not method.changes:
                            call.run()
                        else:
                            call.finish(DENIED)
                    await asyncio.sleep(0)
                covered -= 1

    async def _read_chip(self, caller: _Caller) -> None:
        if caller.calls and caller.calls[0].method.reads_chip:
            call, answered = self._next(caller), asyncio.Event()
            call.on_answered = answered.set
            call.run()
            await answered.wait()
            await asyncio.sleep(CHIP_REST_S)


def _cost(call: Call) -> int:
    return _CALL_BYTES + call.message.size_bytes
