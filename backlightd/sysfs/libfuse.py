"""Loads libfuse 3 for mfusepy, and declares the calls that mfusepy does not wrap."""

import contextlib
import ctypes
import os
from collections.abc import Callable
from typing import Any

from backlightd.sysfs.mount import MountError

_SONAMES = ("libfuse3.so.3", "libfuse3.so.4")
_OVERRIDE = "FUSE_LIBRARY_PATH"
_REMEDY = "install the fuse3 package, or use --no-sysfs"


class Libfuse:
    def __init__(self) -> None:
        library, name = _open_library()
        # Left to itself, mfusepy runs ldconfig and a compiler, and prefers libfuse 2.
        os.environ[_OVERRIDE] = name
        try:
            import mfusepy
        except (ImportError, OSError, AttributeError) as error:
            raise MountError(f"cannot load mfusepy: {error}; reinstall backlightd") from None
        self.mfusepy: Any = mfusepy

        def declare(name: str, result: Any, *arguments: Any) -> Any:
            return ctypes.CFUNCTYPE(result, *arguments)((name, library))

        pointer = ctypes.c_void_p
        self.notify_poll: Callable[[int], int] = declare("fuse_notify_poll", ctypes.c_int, pointer)
        self.destroy_poll: Callable[[int], None] = declare("fuse_pollhandle_destroy", None, pointer)
        self.invalidate_path: Callable[[int, bytes], int] = declare(
            "fuse_invalidate_path", ctypes.c_int, pointer, ctypes.c_char_p
        )
        self._context = declare("fuse_get_context", ctypes.POINTER(pointer))

    def current_fuse(self) -> int:
        """The `struct fuse *` whose callback is running."""
        return int(self._context()[0])


def _open_library() -> tuple[ctypes.CDLL, str]:
    names = (os.environ[_OVERRIDE],) if os.environ.get(_OVERRIDE) else _SONAMES
    for name in names:
        with contextlib.suppress(OSError):
            library = ctypes.CDLL(name)
            if hasattr(library, "fuse_invalidate_path"):  # libfuse 2 lacks it
                return library, name
    raise MountError(f"cannot load libfuse 3 ({' or '.join(names)}); {_REMEDY}")
