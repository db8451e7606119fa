import resource
from pathlib import Path

import pytest

from tests.hostile.stranger import SYSTEM_BUS, Stranger
from tests.support.harness import Bus

MOST_DATA_BYTES = 400 << 20  # thread stacks count too
MOST_CPU_S = 60


def peak_mb(daemon):
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


@pytest.fixture
def bus(folder, real_root):
    bus = Bus(folder, SYSTEM_BUS)
    yield bus
    bus.stop()


@pytest.fixture
def capped(start):
    """Like `start`, but the kernel ends a daemon that grows or spins."""

    def capped(*arguments, **options):
        daemon = start(*arguments, **options)
        for kind, most in (
            (resource.RLIMIT_DATA, MOST_DATA_BYTES),
            (resource.RLIMIT_CPU, MOST_CPU_S),
        ):
            resource.prlimit(daemon.process.pid, kind, (most, most))
        before_mb = peak_mb(daemon)
        daemon.growth_mb = lambda: peak_mb(daemon) - before_mb
        return daemon

    return capped


@pytest.fixture
def daemon(capped):
    """It must keep its connection, and have nothing to say."""
    daemon = capped("--simulate", "lp8556")
    said = daemon.log
    yield daemon
    assert daemon.get("State") == "online"
    assert daemon.log == said


@pytest.fixture
def stranger(bus):
    stranger = Stranger(bus)
    yield stranger
    stranger.socket.close()
