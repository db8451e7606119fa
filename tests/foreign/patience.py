"""A pytest plug-in: under emulation, a daemon's first start compiles for many seconds."""

from tests.support import harness

harness.PATIENCE_S = 120
