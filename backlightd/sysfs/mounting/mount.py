"""Putting the FUSE mount in place and taking it away: the part that needs privileges."""

import contextlib
import errno
import logging
import os
from pathlib import Path
from typing import Protocol

from backlightd.sysfs.mounting import fusermount, scaffold, syscalls
from backlightd.sysfs.mounting.client import ClientThread
from backlightd.sysfs.mounting.mountinfo import mounted_on

log = logging.getLogger(__name__)

SUBTYPE = "backlightd"
FSTYPE = f"fuse.{SUBTYPE}"

_PROBE_TIMEOUT_S = 2.0
_TOUCH_TIMEOUT_S = 5.0
_NEEDS_PRIVILEGE = "run as root with CAP_SYS_ADMIN, or give --sysfs a folder of your own"


class MountError(Exception):
    """The tree cannot be mounted. The text names the cause and the remedy."""


class Mount(Protocol):
    """The methods block, and may wait for the tree, so they are never called on the event loop."""

    @property
    def path(self) -> Path: ...

    def attach(self) -> tuple[int, int]:
        """Mount, or raise MountError. Return descriptors of /dev/fuse and the covered folder.

        The caller owns both. No copy of the first may stay open, or clients would hang after
        the daemon died.
        """

    def touch(self, name: str) -> None:
        """Raise inotify's MODIFY on NAME/actual_brightness. May raise OSError."""

    def detach(self) -> None:
        """Unmount, if attached."""


class DirectMount:
    """Mounts from within this process."""

    def __init__(self, path: str | os.PathLike[str], source: str = "") -> None:
        self.path = Path(os.path.abspath(path))
        # Tells our mount from one that another daemon has since put in its place.
        self._source = source or f"backlightd-{os.getpid()}"
        self._client: ClientThread | None = None

    def attach(self) -> tuple[int, int]:
        try:
            self._clear_stale()
            with contextlib.ExitStack() as undo:
                if self.path == scaffold.CLASS_DIR:
                    scaffold.remove()
                    if self.path.parent.is_dir() and not self.path.exists():
                        scaffold.build()
                        undo.callback(scaffold.remove)
                covered = self._open_folder()
                undo.callback(os.close, covered)
                own_folder = os.fstat(covered).st_uid == os.geteuid() != 0
                fuse = self._mount_as_user() if own_folder else self._mount_as_root()
                undo.pop_all()
        except PermissionError as error:
            raise self._error(error.strerror, _NEEDS_PRIVILEGE) from None
        except OSError as error:
            raise self._error(error, "give --sysfs another folder") from None
        self._client = ClientThread()
        return fuse, covered

    def touch(self, name: str) -> None:
        # A truncate does the same, but needs CAP_DAC_OVERRIDE on this read-only file.
        if client := self._client:
            file = self.path / name / "actual_brightness"
            client.call(lambda: syscalls.set_mtime(file), _TOUCH_TIMEOUT_S)

    def detach(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close()
            self.clean_up()

    def clean_up(self) -> None:
        """Take away what was mounted under our source name, even by an earlier process."""
        try:
            if mounted_on(self.path) == (FSTYPE, self._source):
                self._unmount()
            if self.path == scaffold.CLASS_DIR:
                scaffold.remove()
        except OSError as error:
            log.warning("sysfs: cannot unmount %s: %s", self.path, error)

    def _error(self, cause: object, remedy: str) -> MountError:
        return MountError(f"cannot mount {self.path}: {cause}; {remedy}, or use --no-sysfs")

    def _clear_stale(self) -> None:
        while (found := mounted_on(self.path)) and found.fstype == FSTYPE:
            if not self._is_stale():
                cause = f"another backlightd is serving it ({found.source})"
                raise self._error(cause, "stop that one, give --sysfs another folder")
            log.info("sysfs: clearing a stale mount on %s", self.path)
            self._unmount()

    def _is_stale(self) -> bool:
        with contextlib.closing(ClientThread()) as client:
            try:
                client.call(lambda: os.statvfs(self.path), _PROBE_TIMEOUT_S)
            except OSError as error:  # a daemon that is only slow or stopped times out
                return error.errno in (errno.ENOTCONN, errno.ECONNABORTED)
        return False

    def _open_folder(self) -> int:
        try:
            return os.open(self.path, os.O_RDONLY | os.O_DIRECTORY)
        except (FileNotFoundError, NotADirectoryError):
            raise self._error("there is no such folder", "create it") from None

    def _mount_as_root(self) -> int:
        try:
            fuse = os.open("/dev/fuse", os.O_RDWR)
        except OSError as error:
            denied = isinstance(error, PermissionError)
            remedy = "run as root, with access to it" if denied else "run `modprobe fuse`"
            raise self._error(f"/dev/fuse: {error.strerror}", remedy) from None
        options = (
            f"fd={fuse},rootmode=40755,user_id={os.geteuid()},group_id={os.getegid()},"
            "allow_other,default_permissions"
        )
        flags = syscalls.MS_NOSUID_NODEV_NOEXEC
        try:
            syscalls.mount(self._source, self.path, FSTYPE, flags, options)
        except OSError:
            os.close(fuse)
            raise
        return fuse

    def _mount_as_user(self) -> int:
        options = f"fsname={self._source},subtype={SUBTYPE},default_permissions,noexec"
        try:
            return fusermount.mount(self.path, options)
        except OSError as error:
            raise self._error(error, "install fuse3 and allow /dev/fuse, run as root") from None

    def _unmount(self) -> None:
        try:
            syscalls.umount(self.path, syscalls.MNT_FORCE | syscalls.MNT_DETACH)
        except PermissionError:
            if os.geteuid() == 0:  # older kernels refuse MNT_FORCE in a user namespace
                syscalls.umount(self.path, syscalls.MNT_DETACH)
            else:
                fusermount.unmount(self.path)
