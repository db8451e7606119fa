"""Runs in the guest, against /dev/ubacklight. Usage: abuse.py interface | stress"""

import contextlib
import ctypes
import errno
import os
import random
import subprocess
import sys
import time
from pathlib import Path

from backlightd.sysfs.module import wire

CLASS = Path("/sys/class/backlight")
LIBC = ctypes.CDLL(None)
REPORT = wire.LightReport(0, 0, 1, 0, 1, 9, "id", "")


def node():
    return os.open("/dev/ubacklight", os.O_RDWR)


def fails(name, action, *arguments):
    try:
        action(*arguments)
    except OSError as error:
        assert errno.errorcode[error.errno] == name, (name, error, arguments)
    else:
        raise AssertionError(f"no {name} for {arguments}")


def interface():
    file = node()
    fails("ENODEV", wire.read, file)
    fails("ENODEV", wire.report, file, REPORT)
    for name in ("", ".", "..", "a/b", "-a", "a b", "é", "a\n", "a" * 64):
        fails("EINVAL", wire.set_up, file, name, 9, 1, 0)
    for most, level in ((0, 0), (1 << 24, 0), (9, 10)):
        fails("EINVAL", wire.set_up, file, "a", most, level, 0)
    setup = wire.SETUP.pack(wire.VERSION, 1, b"a", 9, 1, 0)
    for wrong in (setup[:4], setup[:-1], setup + b"\0", setup + bytes(5000)):
        fails("EINVAL", os.write, file, wrong)
    fails("EPROTO", os.write, file, b"\2" + setup[1:])
    fails("EEXIST", wire.set_up, file, "acpi_video0", 9, 1, 0)
    os.write(file, setup)
    fails("EBUSY", wire.set_up, file, "b", 9, 1, 0)
    fails("EEXIST", wire.set_up, node(), "a", 9, 1, 0)
    fails("EINVAL", os.read, file, 19)
    for wrong in ({"flags": 8}, {"brightness": 10}, {"actual": 10}, {"faults": "a\nb"}):
        fails("EINVAL", wire.report, file, REPORT._replace(**wrong))

    (CLASS / "a/brightness").write_text("7")
    wire.report(file, REPORT)  # stale, so it must not erase that write
    assert wire.read(file)[1:3] == (wire.ASKED_BRIGHTNESS | wire.NEW_BRIGHTNESS, 7)
    wire.report(file, REPORT._replace(sequence=wire.read(file).sequence))
    assert (CLASS / "a/brightness").read_text() == "1\n"

    before = wire.read(file)
    Path("/sys/class/graphics/fb0/blank").write_text("0")  # it was not blanked
    assert wire.read(file) == before
    wire.report(file, REPORT._replace(sequence=before.sequence, flags=wire.FAILING))
    fails("EIO", (CLASS / "a/brightness").write_text, "1")  # the level that it has
    assert wire.read(file)[1:3] == (wire.ASKED_BRIGHTNESS, 1)

    for number in range(63):
        wire.set_up(node(), f"many{number}", 9, 1, 0)
    fails("ENOSPC", wire.set_up, node(), "more", 9, 1, 0)


def register():
    file = node()
    try:
        wire.set_up(file, random.choice("ab"), random.randint(9, 300), 1, 0)
        for _ in range(5):
            sequence = wire.read(file).sequence
            wire.report(file, REPORT._replace(sequence=sequence, flags=random.randrange(8)))
            time.sleep(0.01)
    finally:
        os.close(file)


def use():
    folder = CLASS / random.choice("ab")
    (folder / random.choice(["brightness", "bl_power"])).write_text(str(random.randrange(5)))
    (folder / random.choice(["faults", "actual_brightness"])).read_text()


def reload():
    if LIBC.delete_module(b"ubacklight", os.O_NONBLOCK):
        raise OSError("it is in use")
    subprocess.run(["modprobe", "ubacklight"], check=True)
    time.sleep(0.5)


def stress():
    """Each job repeats until all have succeeded often enough."""
    done = Path("/run/stress")
    done.mkdir()
    jobs = [(register, 50), (register, 50), (use, 50), (reload, 10)]
    for number, (job, wanted) in enumerate(jobs):
        if os.fork() == 0:
            while len(os.listdir(done)) < len(jobs):
                # The module is free to unload only while both pauses coincide.
                time.sleep(random.uniform(0, 0.15 if job is register else 0.02))
                with contextlib.suppress(OSError):
                    job()
                    wanted -= 1
                if wanted == 0:
                    (done / str(number)).touch()
            os._exit(0)
    assert [os.wait()[1] for _ in jobs] == [0] * len(jobs)


{"interface": interface, "stress": stress}[sys.argv[1]]()
