import errno

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backlightd.sysfs.fuse.parse import parse_ulong

MAX_32, MAX_64 = 2**32 - 1, 2**64 - 1
TENS = [b"10", b"10\n", b"+10", b"0xa", b"0XA", b"012", b"10\0junk", b"10\n\0junk"]
MALFORMED = [
    *(b"\n", b"+", b"++1", b"-1", b"-0", b"08", b"0x", b"0b1", b"1_0", b"1.0", b"50%"),
    *(b" 10", b"10 ", b"10\r\n", b"10\n\n", b"\0", b"0xg", b"0x+1", "१०".encode()),
]


def outcome(text, ulong_max=MAX_64):
    try:
        return parse_ulong(text, ulong_max)
    except OSError as error:
        return errno.errorcode[error.errno]


def by_the_rules(text, ulong_max):
    """The same rules one character at a time, with no regular expression."""
    rest = text.partition(b"\0")[0].decode("latin-1").lower().removeprefix("+")
    alphabet = "01234567" if rest.startswith("0") else "0123456789"
    if len(rest) > 2 and rest.startswith("0x") and rest[2] in "0123456789abcdef":
        alphabet, rest = "0123456789abcdef", rest[2:]
    if not rest or rest[0] not in alphabet:
        return "EINVAL"
    value = 0
    while rest and rest[0] in alphabet:
        value, rest = value * len(alphabet) + alphabet.index(rest[0]), rest[1:]
    if value > MAX_64:
        return "ERANGE"
    if rest not in ("", "\n"):
        return "EINVAL"
    return "ERANGE" if value > ulong_max else value


@pytest.mark.parametrize("text", TENS)
def test_ways_to_write_ten(text):
    assert outcome(text) == 10


@pytest.mark.parametrize("text", MALFORMED)
def test_malformed(text):
    assert outcome(text) == "EINVAL"


@pytest.mark.parametrize("limit", [MAX_32, MAX_64])
@pytest.mark.parametrize("form", [b"%d", b"0x%x", b"0%o"])
def test_the_limit_is_an_unsigned_long(limit, form):
    assert outcome(form % limit, limit) == limit
    assert outcome(form % (limit + 1), limit) == "ERANGE"


def test_only_a_64_bit_overflow_comes_before_trailing_junk():
    assert outcome(b"%d junk" % 2**64) == "ERANGE"
    assert outcome(b"%d junk" % 2**32, MAX_32) == "EINVAL"


def test_a_whole_large_page_of_digits():
    assert outcome(b"9" * 65536) == "ERANGE"
    assert outcome(b"0" * 65535 + b"7") == 7


@given(
    st.integers(0, MAX_64),
    st.sampled_from([b"", b"+"]),
    st.sampled_from([b"%d", b"0x%x", b"0X%X", b"0%o"]),
    st.sampled_from([b"", b"\n", b"\0", b"\n\0x"]),
)
def test_every_number_reads_back(value, sign, form, ending):
    assert outcome(sign + form % value + ending) == value


PIECES = st.sampled_from([*"0123789afxXg+- \n\0", "0x", "4294967296", "7" * 21])


@given(
    st.binary() | st.lists(PIECES, max_size=6).map("".join).map(str.encode),
    st.sampled_from([MAX_32, MAX_64]),
)
def test_any_input_follows_the_rules(text, limit):
    assert outcome(text, limit) == by_the_rules(text, limit)
