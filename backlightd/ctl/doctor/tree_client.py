"""Reads the tree as its clients do, and prints JSON. A script, as the reading may never end.

Usage: tree_client.py FOLDER NAME...    If the folder cannot be listed, the status is the errno.
"""

import json
import os
import sys

FILES = ("max_brightness", "brightness", "actual_brightness", "bl_power", "type")


def _read(file: int) -> bytes:
    return os.read(file, 4096)


def _send(file: int) -> bytes:
    """As BusyBox's cat does. This way trusts the file's size, which read() ignores."""
    outlet, inlet = os.pipe()
    with open(outlet, "rb") as pipe:
        try:
            os.sendfile(inlet, file, None, 4096)
        except OSError:
            return _read(file)
        finally:
            os.close(inlet)
        return pipe.read()


def _look(path: str) -> list[str] | int:
    """The text by each way, or an errno."""
    try:
        os.stat(path)
        with open(path, "rb", buffering=0) as first, open(path, "rb", buffering=0) as second:
            texts = _read(first.fileno()), _send(second.fileno())
    except OSError as error:
        return error.errno or 0
    return [text.decode(errors="replace") for text in texts]


def main(folder: str, *names: str) -> None:
    try:
        listed = os.listdir(folder)
    except OSError as error:
        sys.exit(error.errno)
    found = {
        name: {file: _look(f"{folder}/{name}/{file}") for file in FILES}
        for name in names
        if name in listed
    }
    json.dump(found, sys.stdout)


if __name__ == "__main__":
    main(*sys.argv[1:])
