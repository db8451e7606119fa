"""The bridge's log. It never holds a password, nor anything that a command contained."""

import sys
import time

_QUIET_S = 60.0
_said_s: dict[str, float] = {}


def say(text: str) -> None:
    print(f"backlightctl: {text}", file=sys.stderr, flush=True)


def complain(kind: str, text: str) -> None:
    """Once a minute for each kind, as others decide how often these happen."""
    now_s = time.monotonic()
    if kind not in _said_s or now_s - _said_s[kind] >= _QUIET_S:
        _said_s[kind] = now_s
        say(text)
