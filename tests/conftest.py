import signal
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support import namespace
from tests.support.harness import Bus, Daemon, lacking

CANNOT_MOUNT = namespace.enter()

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.register_profile("fuzz", max_examples=50_000, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def may_mount():
    if CANNOT_MOUNT:
        lacking(f"a private mount namespace ({CANNOT_MOUNT})")


@pytest.fixture
def real_root():
    if not namespace.REAL_ROOT:
        lacking("root, to act as other users")


@pytest.fixture
def folder():
    """Unlike tmp_path, open to other users and short enough for a socket's path."""
    with tempfile.TemporaryDirectory(prefix="backlightd-", ignore_cleanup_errors=True) as name:
        Path(name).chmod(0o755)
        yield Path(name)


@pytest.fixture
def bus(folder):
    bus = Bus(folder)
    yield bus
    bus.stop()


@pytest.fixture
def start(bus, folder):
    """start("--simulate", "lp8556") or start(config="..."): a daemon that is ready.

    It has no sysfs tree unless the arguments name one. A traceback in its log fails the test.
    """
    daemons = []

    def start(*arguments, config=None, wait=True, **options):
        arguments = [*arguments] if "--sysfs" in arguments else [*arguments, "--no-sysfs"]
        daemon = Daemon(bus, folder, arguments, **options)
        if config is not None:
            daemon.config.write_text(config)
            daemon.command += ["--config", daemon.config]
        daemons.append(daemon)
        return daemon.start(wait)

    yield start
    for daemon in daemons:
        daemon.process.send_signal(signal.SIGCONT)
        try:
            daemon.stop()
        finally:
            daemon.process.kill()
            print(daemon.log)
        assert "Traceback" not in daemon.log
