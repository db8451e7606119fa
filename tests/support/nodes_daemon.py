"""Runs the real daemon, with its system calls on /dev/ubacklight and /dev/input sent to `nodes.py`.

Usage: nodes_daemon.py FOLDER [ARGUMENT]... The machine's own nodes of those names are out of reach.
"""

import fcntl
import os
import pickle
import socket
import stat
import sys
import threading

FOLDER = sys.argv.pop(1)
NODES = ("/dev/ubacklight", "/dev/input")
LARGEST_BYTES = 1 << 16

real_open, real_read, real_write, real_ioctl = os.open, os.read, os.write, fcntl.ioctl
lock = threading.Lock()
kernel = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)


def moved(path):
    return f"{FOLDER}{path}" if str(path).startswith(NODES) else path


def ask(*call):
    with lock:
        kernel.send(pickle.dumps(call))
        data, descriptors, *_ = socket.recv_fds(kernel, LARGEST_BYTES, 1)
    return *pickle.loads(data), descriptors


def on_file(descriptor, *call):
    """NotImplemented if the descriptor is of no stand-in."""
    status = os.fstat(descriptor)
    if not stat.S_ISSOCK(status.st_mode):
        return NotImplemented
    result, no_longer_ready, _ = ask(status.st_ino, *call)
    if no_longer_ready:
        real_read(descriptor, 1)
    if isinstance(result, OSError):
        raise result
    return result


def open_node(path, flags, *rest, **options):
    path = moved(path)
    if not str(path).startswith(f"{FOLDER}/dev/"):
        return real_open(path, flags, *rest, **options)
    result, _, descriptors = ask(None, "open", str(path).removeprefix(FOLDER), flags)
    if isinstance(result, OSError):
        raise result
    os.set_inheritable(descriptors[0], False)
    return descriptors[0]


def read(descriptor, size):
    result = on_file(descriptor, "read", size)
    return real_read(descriptor, size) if result is NotImplemented else result


def write(descriptor, data):
    result = on_file(descriptor, "write", bytes(data))
    return real_write(descriptor, data) if result is NotImplemented else result


def ioctl(file, request, argument=0, *rest):
    descriptor = file if isinstance(file, int) else file.fileno()
    given = argument if isinstance(argument, int) else bytes(argument)
    result = on_file(descriptor, "ioctl", request, given)
    if result is NotImplemented:
        return real_ioctl(file, request, argument, *rest)
    if result:
        memoryview(argument).cast("B")[: len(result)] = result
    return 0


def with_moved_path(function):
    return lambda path=".", *rest, **options: function(moved(path), *rest, **options)


if __name__ == "__main__":
    kernel.connect(f"{FOLDER}/kernel")
    os.open, os.read, os.write, fcntl.ioctl = open_node, read, write, ioctl
    os.stat, os.scandir, os.listdir = map(with_moved_path, (os.stat, os.scandir, os.listdir))
    from backlightd.cli.daemon import main

    sys.exit(main())
