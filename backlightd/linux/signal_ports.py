"""What a signal is read from: a GPIO line or a file. `read` may block, and raises OSError."""

import contextlib
import errno
import os
import stat
from pathlib import Path

from backlightd.linux import gpio_request
from backlightd.linux.inotify import FolderWatch
from backlightd.linux.sensors import read_value

_IN_MEMORY = ("/run/", "/dev/shm/")


class SignalFile:
    def __init__(self, path: str) -> None:
        self._path = path
        self._watch: FolderWatch | None = None
        self.descriptor: int | None = None  # it is readable after a write in the file's folder

    def read(self) -> bool:
        try:
            if self._watch:
                self._watch.written()
            if not stat.S_ISREG(os.stat(self._path).st_mode):
                raise OSError(errno.EINVAL, "it is not a plain file")
            self._start_watching()
            return read_value(self._path) != "0"
        except OSError as error:
            self.close()  # its folder may have gone too
            raise OSError(error.errno, f"cannot read {self._path} ({error.strerror})") from None

    def close(self) -> None:
        watch, self._watch, self.descriptor = self._watch, None, None
        if watch:
            watch.close()

    def _start_watching(self) -> None:
        """Only in memory: sysfs and FUSE change a file with no word to inotify."""
        if self._watch is None and (real := os.path.realpath(self._path)).startswith(_IN_MEMORY):
            with contextlib.suppress(OSError):
                self._watch = FolderWatch(Path(real).parent, removals=True)
                self.descriptor = self._watch.descriptor


class SignalLine:
    def __init__(self, chip: str, line: int) -> None:
        self._chip, self._number = chip, line
        self._line: gpio_request.Line | None = None
        self.descriptor: int | None = None  # it is readable after an edge

    def read(self) -> bool:
        line = self._line = self._line or self._request()
        try:
            if self.descriptor is not None:
                with contextlib.suppress(BlockingIOError):
                    os.read(self.descriptor, gpio_request.QUEUE_BYTES)
            return gpio_request.is_high(line)
        except OSError as error:
            self.close()
            where = f"line {self._number} of {self._chip}"
            raise OSError(error.errno, f"lost {where} ({error.strerror})") from None

    def close(self) -> None:
        line, self._line, self.descriptor = self._line, None, None
        if line:
            os.close(line.descriptor)

    def _request(self) -> gpio_request.Line:
        try:
            line = gpio_request.both_edges(self._chip, self._number)
        except OSError:  # many expanders have no interrupt
            return gpio_request.plain_input(self._chip, self._number)
        os.set_blocking(line.descriptor, False)
        self.descriptor = line.descriptor
        return line
