"""`--trace`: ports that log what passes through them. Without the flag, nothing imports this."""

import logging
import time
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import TypeVar

from backlightd.ports import Pin, PwmPort

log = logging.getLogger(__name__)
log.setLevel(logging.DEBUG)

_T = TypeVar("_T")


def logged(
    name: str, what: str, action: Callable[[], _T], detail: Callable[[_T], str] = lambda _: ""
) -> _T:
    began, start_s = datetime.now(), time.perf_counter()

    def say(outcome: Callable[[], str]) -> None:
        took_ms = (time.perf_counter() - start_s) * 1000
        log.debug("%s %s: %s in %.3f ms%s", f"{began:%H:%M:%S.%f}", name, what, took_ms, outcome())

    try:
        result = action()
    except Exception as error:
        say(partial(": FAILED: {}".format, error))
        raise
    say(partial(detail, result))
    return result


class TracedPwm:
    def __init__(self, name: str, port: PwmPort) -> None:
        self._name, self._port = name, port

    def duty(self) -> float:
        return self._port.duty()

    def set_duty(self, duty: float) -> None:
        logged(self._name, f"PWM duty {duty:.2%}", partial(self._port.set_duty, duty))

    def close(self) -> None:
        self._port.close()


class TracedEnable:
    def __init__(self, name: str, pin: Pin) -> None:
        self._name, self._pin = name, pin

    def get(self) -> bool:
        return self._pin.get()

    def set(self, high: bool) -> None:
        logged(self._name, f"EN {'high' if high else 'low'}", partial(self._pin.set, high))

    def close(self) -> None:
        self._pin.close()
