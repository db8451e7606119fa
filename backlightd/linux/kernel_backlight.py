"""A folder in /sys/class/backlight or /sys/class/leds, or one of plain files that is laid out so."""

import errno
import glob
import math
import os
import select
import struct
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from backlightd.linux.claim import claim
from backlightd.linux.inotify import FolderWatch
from backlightd.linux.sensors import read_value
from backlightd.ports import KernelLight

BACKLIGHT_CLASS = Path("/sys/class/backlight")

_LEAST_SYSFS_BYTES = 4096  # sysfs gives each file the size of a page
_KEY_LEVEL = "brightness_hw_changed"
_REMEDIES = {
    errno.EACCES: "Run `backlightctl doctor`",
    errno.EROFS: "Run `backlightctl doctor`",
    errno.EBUSY: "Another driver or a compositor owns it; for an LED, name the backlight above it",
}


def find(spec: str) -> Path:
    """The one device that a name, a folder, or a glob of either stands for. Raises OSError."""
    exact = BACKLIGHT_CLASS / spec
    matches = [exact] if exact.is_dir() else [Path(p) for p in sorted(glob.glob(str(exact)))]
    lights = [folder for folder in matches if (folder / "max_brightness").exists()]
    usable = [folder for folder in lights if not is_ours(folder)]
    if len(usable) > 1:
        usable = [folder for folder in usable if _number(folder / "max_brightness")] or usable
    if len(usable) == 1:
        return usable[0]
    if usable:
        names = ", ".join(folder.name for folder in usable)
        raise OSError(errno.ENOTUNIQ, f"{spec} matches {names}. Name one of them in `backlight`")
    if lights:
        words = f"{spec} is backlightd's own device. Name one of the kernel's in `backlight`"
        raise OSError(errno.ENOENT, words)
    present = [f.name for f in sorted(BACKLIGHT_CLASS.glob("*")) if not is_ours(f)]
    raise OSError(
        errno.ENOENT,
        f"there is no backlight {spec}. Check `backlight`, and that its driver is loaded;"
        f" the kernel has: {', '.join(present) or 'none'}",
    )


def is_ours(folder: Path) -> bool:
    """The FUSE tree and the kernel module both add these two files."""
    return (folder / "chip_id").exists() and (folder / "faults").exists()


def describe(link: Path, folder: Path) -> KernelLight:
    """`folder` is where the link leads. It only reads. Raises OSError."""
    highest = _number(folder / "max_brightness")
    if not highest:
        raise OSError(errno.EINVAL, f"{link} has no levels. Name another in `backlight`")
    has_power, node = (folder / "bl_power").exists(), folder / "device/of_node"
    return KernelLight(
        link.name,
        highest,
        is_led=not (has_power or (folder / "actual_brightness").exists()),
        has_power=has_power,
        scale=read_value(folder / "scale") if (folder / "scale").exists() else "unknown",
        table=_cells(node / "brightness-levels"),
        steps=next(iter(_cells(node / "num-interpolated-steps")), 0),
    )


class LinuxKernelLight:
    def __init__(self, spec: str) -> None:
        self._spec, self._folder = spec, Path()
        self._light: KernelLight | None = None
        self._held = ExitStack()
        self._pinned = -1
        self._writes: FolderWatch | None = None
        self._events: select.epoll | None = None

    def listen(self, changed: Callable[[], None]) -> tuple[int, Callable[[], None]]:
        """A descriptor that is readable after any write, and what the event loop then calls.

        A sysfs file always polls readable, so it lies in an epoll of its own. That one reports
        edges, which spares us reading `actual_brightness`: that may be a bus transfer.
        """
        self.close()
        events = self._events = select.epoll()

        def heard() -> None:
            events.poll(0)
            changed()

        return events.fileno(), heard

    def stop_listening(self) -> None:
        if self._events:
            self._events.close()

    def open(self) -> KernelLight:
        if self._light and self._is_still(self._light):
            return self._light
        self.close()
        try:
            folder = find(self._spec)
        except OSError as error:  # as a chip with no power, it gives no light
            absent = error.errno == errno.ENOENT
            raise OSError(errno.ENXIO if absent else error.errno, error.strerror) from None
        try:
            self._light = self._open(folder)
        except OSError:
            self.close()
            raise
        return self._light

    def read(self, file: str) -> int | None:
        return _number(self._folder / file)

    def write(self, file: str, value: int) -> None:
        path, text = self._folder / file, b"%d\n" % value
        descriptor = _open_to_write(path)
        try:
            size = os.fstat(descriptor).st_size
            if size >= _LEAST_SYSFS_BYTES:
                os.write(descriptor, text)
            else:  # a plain file, whose readers must never find it empty or half old
                os.write(descriptor, text.ljust(size, b"\n"))
                os.ftruncate(descriptor, len(text))
        except OSError as error:
            raise _explained(error, "write", path) from None
        finally:
            os.close(descriptor)

    def written(self) -> set[str]:
        files = self._writes.written() if self._writes else {"brightness"}
        if self._light and self._light.is_led and (self._folder / _KEY_LEVEL).exists():
            with suppress(OSError):  # until a key is first pressed
                if self.read(_KEY_LEVEL) == self.read("brightness"):
                    files.add("brightness")
        return files

    def close(self) -> None:
        self._light = self._writes = None
        self._held.close()

    def _is_still(self, light: KernelLight) -> bool:
        try:
            same = os.path.samestat(os.fstat(self._pinned), os.stat(self._folder))
            return same and self.read("max_brightness") in (light.highest, None)
        except OSError:
            return False

    def _open(self, link: Path) -> KernelLight:
        # The link may lie in our own FUSE tree, which is unmounted while the system sleeps.
        folder = self._folder = link.resolve()
        self._pinned = self._hold(os.open(folder, os.O_PATH))  # so no successor gets its inode
        light = describe(link, folder)
        brightness = self._hold(_open_to_write(folder / "brightness"))
        claim(brightness, str(link))
        if light.has_power:
            os.close(_open_to_write(folder / "bl_power"))
        in_sysfs = os.fstat(brightness).st_size >= _LEAST_SYSFS_BYTES
        age_s = time.time() - os.fstat(self._pinned).st_ctime
        return light._replace(
            age_s=age_s if in_sysfs and age_s >= 0 else math.inf, warning=self._watch(folder)
        )

    def _hold(self, descriptor: int) -> int:
        self._held.callback(os.close, descriptor)
        return descriptor

    def _watch(self, folder: Path) -> str:
        """Returns what falls short."""
        for name in ("actual_brightness", _KEY_LEVEL):
            with suppress(OSError):  # absent, or a plain file
                self._wake_on(self._hold(os.open(folder / name, os.O_RDONLY)), select.EPOLLPRI)
        try:
            self._writes = FolderWatch(folder)
        except OSError as error:
            return (
                f"other programs' writes may be noticed late, for want of inotify: {error.strerror}."
                " Raise the limits in /proc/sys/fs/inotify, and restart the daemon"
            )
        self._held.callback(self._writes.close)
        self._wake_on(self._writes.descriptor, select.EPOLLIN)
        return ""

    def _wake_on(self, descriptor: int, event: int) -> None:
        if self._events:
            with suppress(ValueError):  # the event loop has stopped listening
                self._events.register(descriptor, event | select.EPOLLET)


def _open_to_write(path: Path) -> int:
    try:
        return os.open(path, os.O_WRONLY | os.O_NOCTTY | os.O_NONBLOCK)
    except OSError as error:
        raise _explained(error, "write", path) from None


def _number(path: Path) -> int | None:
    try:
        text = read_value(path)
    except OSError as error:
        raise _explained(error, "read", path) from None
    if text and not (text.isascii() and text.isdigit() and int(text) < 2**31):
        words = f"{path} holds {text[:32]!r}, which is no level. Write a whole number to it"
        raise OSError(errno.EINVAL, words)
    return int(text) if text else None


def _cells(path: Path) -> tuple[int, ...]:
    try:
        data = path.read_bytes()
    except OSError:
        return ()
    return struct.unpack_from(f">{len(data) // 4}I", data)


def _explained(error: OSError, verb: str, path: Path) -> OSError:
    remedy = _REMEDIES.get(error.errno or 0, "See the kernel's log")
    return OSError(error.errno, f"cannot {verb} {path}: {error.strerror}. {remedy}")
