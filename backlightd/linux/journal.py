"""The log: one short, printable line for each event, and never so many that they fill a disk."""

import contextlib
import logging
import os
import time
from collections.abc import Callable

LONGEST_LINE = 4000
BURST = 100  # of one kind of line; more than there can be devices
REFILL_S = 60.0

_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}


class Ration(logging.Filter):
    """Each place in the code has its own, so that a flood of one line hides no other."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._clock = clock
        self._places: dict[tuple[str, int], tuple[float, int]] = {}  # full again at; left out

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno <= logging.DEBUG:  # there only on request
            return True
        place, now_s = (record.pathname, record.lineno), self._clock()
        full_s, left_out = self._places.get(place, (now_s, 0))
        if full_s > now_s + (BURST - 1) * REFILL_S:
            self._places[place] = full_s, left_out + 1
            return False
        self._places[place] = max(full_s, now_s) + REFILL_S, 0
        if left_out:
            record.msg = f"{record.msg} ({left_out} such lines were left out)"
        return True


class _Formatter(logging.Formatter):
    def __init__(self, program: str) -> None:
        super().__init__()
        self._program, self._to_journal = program, _stderr_is_the_journal()

    def format(self, record: logging.LogRecord) -> str:
        text = record.getMessage()
        if len(text) > LONGEST_LINE:
            text = text[:LONGEST_LINE] + "..."
        text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
        if self._to_journal:
            return f"<{_PRIORITIES.get(record.levelno, 2)}>{text}"
        return f"{self._program}: {text}"


def start_logging(program: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(program))
    handler.addFilter(Ration())
    logging.basicConfig(level=logging.INFO, handlers=[handler])


def _stderr_is_the_journal() -> bool:
    with contextlib.suppress(OSError):
        stderr = os.fstat(2)
        return os.environ.get("JOURNAL_STREAM") == f"{stderr.st_dev}:{stderr.st_ino}"
    return False
