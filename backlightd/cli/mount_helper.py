"""Forwards to `backlightd.daemon.mount_helper`."""

import sys

from backlightd.daemon.mount_helper import main

__all__ = ["main"]

if __name__ == "__main__":
    sys.exit(main())
