"""The only safe way for the daemon to be a client of its own mount.

A thread whose FUSE request has been read waits for the answer even through SIGKILL. If it
shared the process's descriptor table it would keep /dev/fuse open, so the connection would never
be aborted and the process would never die. This thread has a table of its own, without it.
"""

import contextlib
import logging
import os
import signal
import threading
from collections.abc import Callable
from queue import Empty, SimpleQueue

from backlightd.sysfs.mounting import syscalls

log = logging.getLogger(__name__)

_Job = tuple[Callable[[], object], SimpleQueue[OSError | None]]


class ClientThread:
    def __init__(self) -> None:
        self._jobs: SimpleQueue[_Job | None] = SimpleQueue()
        threading.Thread(target=self._run, name="sysfs-client", daemon=True).start()

    def call(self, action: Callable[[], object], timeout_s: float) -> None:
        """Run `action`, which can use no open descriptor. Raises its OSError, or TimeoutError."""
        outcome: SimpleQueue[OSError | None] = SimpleQueue()
        self._jobs.put((action, outcome))
        try:
            error = outcome.get(timeout=timeout_s)
        except Empty:
            raise TimeoutError(f"no answer in {timeout_s:g} s") from None
        if error:
            raise error

    def close(self) -> None:
        self._jobs.put(None)

    def _run(self) -> None:
        # A handler that ran here could not reach the event loop's wake-up descriptor.
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        try:
            _drop_descriptors()
        except OSError as error:
            log.warning("sysfs: allow unshare(CLONE_FILES), or SIGKILL may hang: %s", error)
        while job := self._jobs.get():
            action, outcome = job
            try:
                action()
            except OSError as error:
                outcome.put(error)
            else:
                outcome.put(None)


def _drop_descriptors() -> None:
    syscalls.unshare(syscalls.CLONE_FILES)
    for descriptor in map(int, os.listdir("/proc/thread-self/fd")):
        if descriptor > 2:
            with contextlib.suppress(OSError):  # the listing's own is closed already
                os.close(descriptor)
