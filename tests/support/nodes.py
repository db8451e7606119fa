"""Stand-ins for device nodes, served from the test's process to a real daemon.

An open file is a socket, so it can be polled, passed on and closed for real. Its reads, writes and
ioctls come here from `nodes_daemon.py`. A driver has `open(flags)`, and its files have `ready`,
`release` and those three calls.
"""

import contextlib
import functools
import os
import pickle
import select
import socket
import sys
import threading
import time
from dataclasses import dataclass
from errno import ENOENT
from pathlib import Path

from tests.support.harness import Daemon

_LARGEST_BYTES = 1 << 16


def fail(number):
    raise OSError(number, os.strerror(number))


def in_kernel(method):
    """For what a test does to a driver that has `nodes`."""

    @functools.wraps(method)
    def locked(self, *arguments, **options):
        with self.nodes.running():
            return method(self, *arguments, **options)

    return locked


@dataclass
class _Open:
    file: object
    end: socket.socket
    readable: bool = False  # a byte waits at the daemon's end


class Nodes:
    now = staticmethod(time.time)

    def __init__(self, folder):
        self._folder, self._drivers, self._open, self._daemons = folder, {}, {}, []
        self._lock = threading.RLock()
        (folder / "dev/input").mkdir(parents=True)
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._listener.bind(str(folder / "kernel"))
        self._listener.listen()
        self._stop, self._stopped = socket.socketpair()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def add(self, path, driver):
        self._drivers[path] = driver
        Path(f"{self._folder}{path}").touch()

    def remove(self, path):
        Path(f"{self._folder}{path}").unlink()
        del self._drivers[path]

    def start(self, bus, config, *arguments, **options):
        """A daemon that is ready, and sees these nodes."""
        daemon = Daemon(bus, self._folder, [*arguments], **options)
        daemon.config.write_text(config)
        script = Path(__file__).with_name("nodes_daemon.py")
        daemon.command[:1] = sys.executable, "-P", script, self._folder
        daemon.command += ["--config", daemon.config]
        self._daemons.append(daemon)
        return daemon.start()

    def close(self):
        """Stops the daemons too. A traceback or a bug in their log fails the test."""
        try:
            for daemon in self._daemons:
                try:
                    daemon.stop()
                finally:
                    daemon.process.kill()
                    print(daemon.log)
                assert "Traceback" not in daemon.log and "a bug" not in daemon.log
        finally:
            self._stop.close()
            self._thread.join()
            for each in self._listener, self._stopped, *(o.end for o in self._open.values()):
                each.close()

    @contextlib.contextmanager
    def running(self):
        """One step of the kernel's: it first releases closed files, and at last wakes readers."""
        with self._lock:
            for inode, opened in [*self._open.items()]:
                if select.select([opened.end], [], [], 0)[0]:
                    self._open.pop(inode).file.release()
                    opened.end.close()
            try:
                yield
            finally:
                for opened in self._open.values():
                    if opened.file.ready and not opened.readable:
                        opened.readable = True
                        with contextlib.suppress(ConnectionError):
                            opened.end.send(b"!")

    def _serve(self):
        callers = []
        while True:
            ready = select.select([self._stopped, self._listener, *callers], [], [])[0]
            if self._stopped in ready:
                break
            for source in ready:
                if source is self._listener:
                    callers.append(source.accept()[0])
                elif not self._answer(source):
                    callers.remove(source)
                    source.close()
        for caller in callers:
            caller.close()

    def _answer(self, caller):
        """False once that daemon has gone."""
        with contextlib.suppress(ConnectionError):
            if data := caller.recv(_LARGEST_BYTES):
                inode, call, *arguments = pickle.loads(data)
                with self.running():
                    if call == "open":
                        self._open_file(caller, *arguments)
                    else:
                        caller.send(pickle.dumps(self._call(inode, call, arguments)))
                return True
        return False

    def _open_file(self, caller, path, flags):
        try:
            file = (self._drivers.get(path) or fail(ENOENT)).open(flags)
        except OSError as error:
            caller.send(pickle.dumps((error, False)))
            return
        ours, theirs = socket.socketpair()
        with theirs:
            self._open[os.fstat(theirs.fileno()).st_ino] = _Open(file, ours)
            socket.send_fds(caller, [pickle.dumps((None, False))], [theirs.fileno()])

    def _call(self, inode, call, arguments):
        """Its result, and whether the daemon must take the byte that made the file readable."""
        if (opened := self._open.get(inode)) is None:
            return NotImplemented, False
        try:
            result = getattr(opened.file, call)(*arguments)
        except OSError as error:
            result = error
        no_longer_ready = opened.readable and not opened.file.ready
        if no_longer_ready:
            opened.readable = False
        return result, no_longer_ready
