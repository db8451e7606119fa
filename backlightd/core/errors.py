"""Why a request did not reach the light. The text names the cause and the remedy."""

from collections.abc import Callable

MOST_WAITING = 4096  # calls, for one chip or one reload


class BacklightError(Exception):
    pass


# Hears None once a request has been carried out, or else why not.
Reply = Callable[[BacklightError | None], None]


class InvalidRequest(BacklightError):
    """Nothing was changed."""


class Offline(BacklightError):
    """The chip cannot be reached. A requested level is remembered."""


class LockedOut(BacklightError):
    """A returning fault keeps the chip in standby. A requested level is remembered."""


class Busy(BacklightError):
    """Too many callers wait for the chip. A requested level is applied all the same."""


class Stopped(BacklightError):
    """Nothing was changed."""


class TooManyHolds(BacklightError):
    """Nothing was changed."""


class NotOwner(BacklightError):
    """Nothing was changed."""


class NotSaved(BacklightError):
    """The change holds, but will not outlast a reboot."""


class NotSupported(BacklightError):
    pass
