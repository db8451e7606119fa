"""The link's states, what moves it between them, and which job comes next. Nothing here has effects.

`docs/architecture.md` draws them.
"""

from enum import Enum, IntEnum, auto
from typing import NamedTuple


class State(Enum):
    SEARCHING = auto()  # the chip has not been read yet
    FOUND = auto()  # read, but not written
    DRIVING = auto()  # it holds what was last written
    DRIFTED = auto()  # a read found it reset or changed
    REPAIRED = auto()  # written again, which no poll has confirmed yet
    OFFLINE = auto()  # a transfer failed or hangs
    REFUSED = auto()  # it answers, but cannot be driven as configured
    RETURNING = auto()  # read again after one of those two, but not written
    STOPPED = auto()


class Event(Enum):
    READ = auto()  # and it neither confirms the chip's state nor calls for a repair
    READ_INTACT = auto()
    READ_CHANGED = auto()
    ASKED = auto()  # a read found that a user has written to the device itself
    WRITTEN = auto()
    FAILED = auto()
    REFUSED = auto()
    RESTARTED = auto()  # by new settings, or a port that was closed
    STOPPED = auto()


_READS = (Event.READ, Event.READ_INTACT, Event.READ_CHANGED, Event.ASKED)
_FROM_ANY = {Event.FAILED: State.OFFLINE, Event.STOPPED: State.STOPPED}
_FROM_ONLINE = _FROM_ANY | {Event.REFUSED: State.REFUSED, Event.RESTARTED: State.SEARCHING}
_FROM_WRITTEN = _FROM_ONLINE | {Event.ASKED: State.FOUND}
# A refusal by a chip that has not just been read means that it is the wrong chip.
_FROM_UNREAD = _FROM_ANY | {Event.REFUSED: State.OFFLINE}

# An event that a row lacks changes nothing.
TRANSITIONS: dict[State, dict[Event, State]] = {
    State.SEARCHING: _FROM_UNREAD | dict.fromkeys(_READS, State.FOUND),
    State.FOUND: _FROM_ONLINE | {Event.WRITTEN: State.DRIVING},
    State.DRIVING: _FROM_WRITTEN | {Event.READ_CHANGED: State.DRIFTED},
    State.DRIFTED: _FROM_WRITTEN | {Event.WRITTEN: State.REPAIRED},
    State.REPAIRED: _FROM_WRITTEN
    | {Event.READ_INTACT: State.DRIVING, Event.READ_CHANGED: State.DRIFTED},
    State.OFFLINE: _FROM_UNREAD | dict.fromkeys(_READS, State.RETURNING),
    State.REFUSED: _FROM_UNREAD | dict.fromkeys(_READS, State.RETURNING),
    State.RETURNING: _FROM_ONLINE | {Event.WRITTEN: State.DRIVING, Event.RESTARTED: State.OFFLINE},
    State.STOPPED: {},
}

# Tuples, since hashing a member costs a call, and every request asks.
HOLDS_LEVEL = (State.DRIVING, State.REPAIRED)
WRITABLE = (*HOLDS_LEVEL, State.FOUND, State.DRIFTED, State.RETURNING)


class Due(IntEnum):
    """The read that is waiting for its turn. A poll serves as a look too."""

    NOTHING = 0
    LOOK = 1
    POLL = 2


class Job(Enum):
    CHORE = auto()  # give the driver new settings, or close a port
    READ = auto()
    WRITE = auto()


class Needs(NamedTuple):
    chore: bool
    read: bool
    write: bool


def needs_write(state: State, written: int | None, wanted: int | None) -> bool:
    return written != wanted if state in HOLDS_LEVEL else state in WRITABLE


def next_job(needs: Needs, last: Job | None) -> Job | None:
    """Reads and writes take turns, so that a flood of one cannot starve the other."""
    if needs.chore:
        return Job.CHORE
    if needs.read and not (needs.write and last is Job.READ):
        return Job.READ
    return Job.WRITE if needs.write else None
