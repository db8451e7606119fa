"""Text that is fit to send, and to show on a terminal."""

LONGEST_TEXT = 4000
LONGEST_QUOTE = 80


def clean(text: str) -> str:
    """Our own words. The bus drops a sender of NUL or bad UTF-8, which a file's name may hold."""
    return "\n".join(map(_escape, _cut(text, LONGEST_TEXT).split("\n")))


def quote(text: str) -> str:
    """A caller's words, to be repeated within ours: short, and on one line."""
    return _escape(_cut(text, LONGEST_QUOTE))


def _cut(text: str, length: int) -> str:
    return text if len(text) <= length else text[:length] + "..."


def _escape(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
