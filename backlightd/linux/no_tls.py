"""Import this before asyncio, which then does without OpenSSL. That saves about 3 MB."""

from backlightd.without import without

with without("ssl"):
    import asyncio  # noqa: F401
