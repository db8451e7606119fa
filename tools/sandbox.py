"""Runs a command beside a daemon on simulated chips, with a private bus and private mounts.

Usage: python -m tools.sandbox COMMAND...
The command finds SANDBOX_SYSFS set if /sys/class/backlight shows the simulated chips.
"""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FrameType

BIN = Path(sys.executable).parent
CONFIG = Path(__file__).with_name("sandbox.toml")
CLASS_DIR = "/sys/class/backlight"
PATIENCE_S = 20

_UNSHARED = "--unshared"
_PR_SET_PDEATHSIG = 1
_BUS_CONFIG = """<busconfig>
  <listen>unix:path={socket}</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow own="*"/> <allow send_destination="*"/> <allow receive_sender="*"/>
  </policy>
</busconfig>"""


def enter_namespace(command: list[str]) -> str:
    """Start again in a private mount namespace. Returns only to say why that is refused."""
    unshare = ["unshare", "-Urm" if os.geteuid() else "-m"]
    try:
        trial = subprocess.run([*unshare, "true"], capture_output=True, text=True)
    except OSError as error:
        return f"unshare: {error.strerror}"
    if trial.returncode == 0:
        os.execvp("unshare", [*unshare, sys.executable, "-m", "tools.sandbox", _UNSHARED, *command])
    return trial.stderr.strip() or "unshare failed"


def _die_with_parent(how: signal.Signals) -> Callable[[], object]:
    """Even SIGKILL for the sandbox must leave no process behind."""
    return lambda: ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(how))


@contextlib.contextmanager
def _ending(process: subprocess.Popen[bytes], how: signal.Signals) -> Iterator[None]:
    try:
        yield
    finally:
        process.send_signal(how)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(PATIENCE_S)
        process.kill()
        process.wait()


@contextlib.contextmanager
def service(command: list[str], log: Path, ready: str) -> Iterator[None]:
    """Keeps a server running, from the moment its log holds `ready`."""
    with log.open("w") as output:
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,  # out of Ctrl-C's reach
            preexec_fn=_die_with_parent(signal.SIGTERM),
        )
    with _ending(process, signal.SIGTERM):
        deadline = time.monotonic() + PATIENCE_S
        while ready not in log.read_text():
            if process.poll() is not None or time.monotonic() > deadline:
                sys.exit(f"sandbox: {command[0]} did not start:\n{log.read_text()}")
            time.sleep(0.02)
        yield


def run(command: list[str], folder: Path, refusal: str) -> int:
    address, log = f"unix:path={folder}/bus", folder / "backlightd.log"
    os.environ.pop("SANDBOX_SYSFS", None)
    os.environ.update(
        DBUS_SYSTEM_BUS_ADDRESS=address,
        DBUS_SESSION_BUS_ADDRESS=address,  # backlightctl falls back to it
        XDG_RUNTIME_DIR=str(folder),  # or brightnessctl keeps its state in /tmp or /run
        PATH=f"{BIN}:{os.environ.get('PATH', os.defpath)}",
        SANDBOX_LOG=str(log),
    )
    (folder / "bus.conf").write_text(_BUS_CONFIG.format(socket=folder / "bus"))
    bus = ["dbus-daemon", f"--config-file={folder}/bus.conf", "--print-address"]
    daemon = ["backlightd", f"--config={CONFIG}", f"--bus={address}", f"--state-dir={folder}/state"]
    daemon.append("--no-sysfs" if refusal else f"--sysfs={CLASS_DIR}")
    with service(bus, folder / "bus.log", "guid="), service(daemon, log, "ready:"):
        refusal = refusal or log.read_text().partition("no sysfs tree: ")[2].partition(". D-Bus")[0]
        if refusal or not Path(CLASS_DIR, "panel", "chip_id").exists():
            print(f"Mounting is not allowed here ({refusal}).")
            print("Going on with D-Bus alone, without sysfs and brightnessctl.", flush=True)
        else:
            os.environ["SANDBOX_SYSFS"] = CLASS_DIR
        # From here Ctrl-C is the command's business: a shell outlives it.
        signal.signal(signal.SIGINT, lambda number, frame: None)
        process = subprocess.Popen(command, preexec_fn=_die_with_parent(signal.SIGHUP))
        with _ending(process, signal.SIGHUP):
            status = process.wait()
    return status if status >= 0 else 128 - status


def _leave(number: int, frame: FrameType | None) -> None:
    sys.exit(128 + number)


def main() -> int:
    command = sys.argv[1:]
    if not command:
        sys.exit(__doc__)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, _leave)
    if command[0] == _UNSHARED:
        command, refusal = command[1:], ""
    else:
        refusal = enter_namespace(command)
    with tempfile.TemporaryDirectory(prefix="backlightd-") as folder:
        return run(command, Path(folder), refusal)


if __name__ == "__main__":
    sys.exit(main())
