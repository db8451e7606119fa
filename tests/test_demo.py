"""What `make demo` and `make shell` run, less their set-up."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.harness import PATIENCE_S, ROOT, eventually, run, tool

SANDBOX = (sys.executable, "-m", "tools.sandbox")
DEMO = (*SANDBOX, sys.executable, "-m", "tools.demo", "--pace=0")
SHELL = (*SANDBOX, "tools/shell")


def processes_with(text):
    found = []
    for environment in Path("/proc").glob("[0-9]*/environ"):
        with contextlib.suppress(OSError):
            if text.encode() in environment.read_bytes():
                found.append(environment.parent.name)
    return found


@pytest.fixture
def options(folder):
    """Options for a sandbox's process. Anything that it leaves behind fails the test."""
    for name in ("dbus-daemon", "busctl", "brightnessctl", "unshare"):
        tool(name)
    scratch = folder / "tmp"
    scratch.mkdir()
    mounts = Path("/proc/self/mountinfo").read_text()
    yield {"cwd": ROOT, "env": os.environ | {"TMPDIR": str(scratch)}}
    eventually(lambda: processes_with(f"TMPDIR={scratch}"), [])
    assert list(scratch.iterdir()) == []
    assert Path("/proc/self/mountinfo").read_text() == mounts


@pytest.fixture
def stub(options, folder):
    def stub(name, script):
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
        options["env"]["PATH"] = f"{folder}:{os.environ['PATH']}"

    return stub


def test_the_demo_runs(options, may_mount):
    result = run(*DEMO, **options)
    assert (result.returncode, result.stderr) == (0, "")
    assert "$ brightnessctl" in result.stdout
    assert "Every step had its effect" in result.stdout
    assert "\033" not in result.stdout


def test_the_demo_goes_on_where_mounting_is_refused(options, stub):
    stub("unshare", "echo Operation not permitted >&2; exit 1")
    result = run(*DEMO, **options)
    assert (result.returncode, result.stderr) == (0, "")
    assert "Mounting is not allowed here (Operation not permitted)" in result.stdout
    assert "$ brightnessctl" not in result.stdout


def test_the_demo_fails_with_a_step(options, stub):
    stub("busctl", "exit 3")
    result = run(*DEMO, **options)
    assert result.returncode == 1
    assert "demo failed: `busctl call" in result.stderr


def test_ctrl_c_ends_the_demo_quietly(options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(DEMO, start_new_session=True, **pipes, **options) as demo:
        assert any(b"SetPercent" in line for line in demo.stdout)
        os.killpg(demo.pid, signal.SIGINT)
        assert demo.communicate(timeout=PATIENCE_S)[1] == b""
    assert demo.returncode == 130


def test_the_shell_runs_piped_commands(options, may_mount):
    commands = "brightnessctl -q -d panel set 77\nbacklightctl -d panel get\nexit 5\n"
    result = run(*SHELL, input=commands, **options)
    assert (result.returncode, result.stdout.splitlines()[-1]) == (5, "77")


def test_the_shell_goes_on_where_the_daemon_cannot_mount(options, may_mount):
    no_fuse = ["unshare", "-m", "sh", "-ec", 'mount --bind /dev/null /dev/fuse; exec "$@"', "-"]
    commands = "backlightctl -d dash set 77\nbacklightctl -d dash get\n"
    result = run(*no_fuse, *SHELL, input=commands, **options)
    assert "Going on with D-Bus alone" in result.stdout
    assert (result.returncode, result.stdout.splitlines()[-1]) == (0, "77")
