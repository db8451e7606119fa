"""What a signal is read from: a GPIO line or a file. `read` may block, and raises OSError."""

import contextlib
import errno
import os
import stat

from backlightd.linux import gpio_request

_QUEUE_BYTES = 16 * 48  # all that the kernel queues for one line


class SignalFile:
    descriptor: int | None = None  # sysfs tells nobody of most changes

    def __init__(self, path: str) -> None:
        self._path = path

    def read(self) -> bool:
        try:
            if not stat.S_ISREG(os.stat(self._path).st_mode):
                raise OSError(errno.EINVAL, "it is not a plain file")
            with open(self._path, "rb", buffering=0) as file:
                return file.read(64).strip() != b"0"
        except OSError as error:
            raise OSError(error.errno, f"cannot read {self._path} ({error.strerror})") from None

    def close(self) -> None:
        pass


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
                    os.read(self.descriptor, _QUEUE_BYTES)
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
