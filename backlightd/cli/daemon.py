"""Forwards to `backlightd.daemon.main`."""

import sys

from backlightd.daemon.main import main

__all__ = ["main"]

if __name__ == "__main__":
    sys.exit(main())
