"""Import this before asyncio, which then does without OpenSSL. That saves about 3 MB."""

import sys

if "ssl" not in sys.modules:
    sys.modules["ssl"] = None  # type: ignore[assignment]  # its import now fails
    try:
        import asyncio  # noqa: F401
    finally:
        del sys.modules["ssl"]
