"""The result of one check."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    status: Literal["ok", "note", "skip", "fail"]
    check: str
    text: str
    fix: str = ""
    device: str = ""


def ok(check: str, text: str) -> Finding:
    return Finding("ok", check, text)


def note(check: str, text: str, fix: str = "") -> Finding:
    return Finding("note", check, text, fix)


def skip(check: str, why: str, fix: str = "") -> Finding:
    return Finding("skip", check, f"not checked: {why}", fix)


def fail(check: str, text: str, fix: str) -> Finding:
    return Finding("fail", check, text, fix)


def explained(check: str, message: str, otherwise: str) -> Finding:
    """A failure from one of the daemon's own messages, which read "cause. Remedy"."""
    cause, _, remedy = message.partition(". ")
    return fail(check, cause, remedy or otherwise)
