"""The service manager's notification socket and watchdog, and the journal's priorities."""

import contextlib
import logging
import os
import socket

_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}


def notify(*assignments: str) -> None:
    """Does nothing outside systemd."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        text = "\n".join(line.replace("\n", " ") for line in assignments)
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.settimeout(1)
            with contextlib.suppress(OSError):
                target = "\0" + address[1:] if address.startswith("@") else address
                channel.sendto(text.encode(errors="replace"), target)


def watchdog_s() -> float | None:
    """How long systemd waits to hear from this process, if it is watching."""
    microseconds, ours = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    if (
        microseconds.isdigit()
        and int(microseconds)
        and os.environ.get("WATCHDOG_PID", ours) == ours
    ):
        return int(microseconds) / 1e6
    return None


class _JournalFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"<{_PRIORITIES.get(record.levelno, 2)}>{record.getMessage()}"


def start_logging(program: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_formatter(program))
    logging.basicConfig(level=logging.INFO, handlers=[handler])


def _formatter(program: str) -> logging.Formatter:
    """With a priority prefix, but only if standard error really is the journal."""
    with contextlib.suppress(OSError):
        stderr = os.fstat(2)
        if os.environ.get("JOURNAL_STREAM") == f"{stderr.st_dev}:{stderr.st_ino}":
            return _JournalFormatter()
    return logging.Formatter(f"{program}: %(message)s")
