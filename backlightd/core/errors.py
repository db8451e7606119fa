"""Why a request did not reach the light. The text names the cause and the remedy."""


class BacklightError(Exception):
    pass


class InvalidRequest(BacklightError):
    """Nothing was changed."""


class Offline(BacklightError):
    """The chip cannot be reached. A requested level is remembered."""


class LockedOut(BacklightError):
    """A returning fault keeps the chip in standby. A requested level is remembered."""


class NotSupported(BacklightError):
    pass
