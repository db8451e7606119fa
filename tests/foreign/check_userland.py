"""Run only by tests/foreign/run: the userland is the one that it claims to be."""

import ctypes
import os
import platform
import struct
import sysconfig
from pathlib import Path

from backlightd.sysfs.mounting import syscalls

# The machine that the kernel reports, and the bytes in a long.
EXPECTED = {"armhf": ("armv7l", 4), "armhf-on-aarch64": ("aarch64", 4), "riscv64": ("riscv64", 8)}


def test_the_tests_are_foreign():
    assert (platform.machine(), struct.calcsize("l")) == EXPECTED[os.environ["FOREIGN_USERLAND"]]
    assert sysconfig.get_config_var("SIZEOF_TIME_T") == 8


def test_the_daemon_is_foreign(start):
    daemon = start("--simulate", "lp8556")
    assert Path(f"/proc/{daemon.process.pid}/exe").readlink().name.startswith("qemu-")


def test_one_pair_of_timespecs_suits_both_widths_of_time_t(folder):
    libc, file = ctypes.CDLL(None), folder / "file"
    file.touch()
    for name in ["utimensat", "__utimensat64"] if struct.calcsize("l") == 4 else ["utimensat"]:
        os.utime(file, (1, 1))
        assert libc[name](-1, bytes(file), syscalls.ONLY_MTIME, 0) == 0
        assert file.stat().st_atime == 1 < file.stat().st_mtime
