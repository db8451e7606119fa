"""Numbers as the kernel's kstrtoul(text, 0, ...) reads them."""

import errno
import re
import struct

ULONG_MAX = (1 << 8 * struct.calcsize("L")) - 1

_NUMBER = re.compile(rb"\+?(?:0[xX]([0-9a-fA-F]+)|(0[0-7]*)|([0-9]+))(\n?(?:\0|\Z))?")
_OVERFLOWING_DIGITS = 23  # too many for 64 bits in any of the bases


def parse_ulong(text: bytes, ulong_max: int = ULONG_MAX) -> int:
    """Raises OSError with EINVAL or ERANGE."""
    match = _NUMBER.match(text)
    if match is None:
        raise OSError(errno.EINVAL, "not a number")
    hexadecimal, octal, decimal, ending = match.groups()
    if hexadecimal:
        digits, base = hexadecimal, 16
    elif octal:
        digits, base = octal, 8
    else:
        digits, base = decimal, 10
    # int() refuses very long input, and a page can be 64 KiB.
    digits = digits.lstrip(b"0")[:_OVERFLOWING_DIGITS]
    value = int(digits or b"0", base)
    # The kernel finds a 64-bit overflow before trailing junk, and a 32-bit one after.
    if ending is None and not value >> 64:
        raise OSError(errno.EINVAL, "text after the number")
    if value > ulong_max:
        raise OSError(errno.ERANGE, "too big for an unsigned long")
    return value
