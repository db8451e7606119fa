"""Something that is wrong now, for programs and for people."""

from typing import NamedTuple


class Problem(NamedTuple):
    code: str  # stable
    words: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.words}. {self.remedy}"


def from_message(code: str, message: str, otherwise: str) -> Problem:
    """A driver's messages read "cause. Remedy", or give only the cause."""
    words, _, remedy = message.partition(". ")
    return Problem(code, words, remedy or otherwise)
