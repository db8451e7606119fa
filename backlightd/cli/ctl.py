"""Forwards to `backlightd.ctl.main`."""

import sys

from backlightd.ctl.main import main

__all__ = ["main"]

if __name__ == "__main__":
    sys.exit(main())
