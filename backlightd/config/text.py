"""A file as people save it, turned into text."""

import codecs
import os
import stat
from pathlib import Path

from backlightd.keys import ConfigError

LARGEST_BYTES = 1 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, largest_bytes: int = LARGEST_BYTES) -> str:
    try:
        # Without O_NONBLOCK, a FIFO with no writer would hang the daemon at the open.
        with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
            if stat.S_ISFIFO(os.fstat(file.fileno()).st_mode):
                os.set_blocking(file.fileno(), True)
            return decode(file.read(largest_bytes + 1) or b"", str(path), largest_bytes)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}") from None


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first four bytes show it."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return encoding


def decode(data: bytes, source: str, largest_bytes: int = LARGEST_BYTES) -> str:
    if len(data) > largest_bytes:
        raise ConfigError(f"{source}: larger than {largest_bytes >> 20} MiB. Is it the right file?")
    encoding = wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise ConfigError(f"{source}: damaged {encoding.upper()}. Save it as UTF-8") from None
        # All that matters is ASCII, so any 8-bit code page will do for the comments.
        text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    # Also what editors and web pages leave behind: a DOS end mark, and no-break spaces.
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\xa0", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n")
