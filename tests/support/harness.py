"""Real parts for tests: a private dbus-daemon, the daemon process, and its command-line clients."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from backlightd.dbus.names import BUS

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
NAME = "org.backlightd.Backlight1"
PATH = "/org/backlightd/Backlight1"
PANEL = (NAME, f"{PATH}/panel", f"{NAME}.Device")
# Under emulation, a start of the daemon alone can take this long.
PATIENCE_S = float(os.environ.get("TEST_PATIENCE_S", 20))

BUS_CONFIG = """<busconfig>
  <listen>unix:path={socket}</listen>
  <auth>EXTERNAL</auth>
  <limit name="max_replies_per_connection">50000</limit>
  <policy context="default">
    <allow user="*"/> <allow own="*"/> <allow send_destination="*"/> <allow receive_sender="*"/>
  </policy>
</busconfig>"""
# Its launcher takes the listening socket as from systemd, and will not start without a journal.
BROKER = """mount -t tmpfs none /run && mkdir -p /run/systemd && ln -s "$1" /run/systemd/journal
export LISTEN_PID=$$ LISTEN_FDS=1
exec "$2" --scope=system --config-file="$3" 3<&0 </dev/null"""
USES_BROKER = os.environ.get("TEST_BUS") == "dbus-broker"


def devices(*device_names):
    return "".join(
        f'[device."{n}"]\nchip = "lp8556"\nsimulate = true\npoll_ms = 20\n' for n in device_names
    )


def at_local_hour(hour):
    """An environment with a time zone in which that hour has just begun."""
    ahead_min = (hour * 60 - int(time.time() // 60)) % (24 * 60)
    return os.environ | {"TZ": f"HERE-{ahead_min // 60}:{ahead_min % 60:02}"}


def lacking(what):
    """Skip on a workstation, but fail in CI, where everything must be there."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def tool(name):
    return shutil.which(name) or lacking(name)


def eventually(probe, expected=True):
    """Wait until probe() gives `expected`. The deadline is only there to end a failing test."""
    deadline = time.monotonic() + PATIENCE_S
    while (value := probe()) != expected:
        assert time.monotonic() < deadline, f"still {value!r}, not {expected!r}"
        time.sleep(0.01)


def run(*command, **options):
    return subprocess.run(
        [str(word) for word in command], capture_output=True, text=True, timeout=60, **options
    )


def succeed(*command, **options):
    result = run(*command, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


class Bus:
    """dbus-daemon, or with TEST_BUS=dbus-broker that one."""

    def __init__(self, folder, config=BUS_CONFIG):
        self.socket = folder / "bus"
        self.address = f"unix:path={self.socket}"
        self.config = folder / "bus.conf"
        self.config.write_text(config.format(socket=self.socket))
        self.start()

    def start(self):
        self._start_broker() if USES_BROKER else self._start_daemon()

    def _start_daemon(self):
        command = [tool("dbus-daemon"), f"--config-file={self.config}", "--print-address"]
        self.process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, process_group=0
        )
        with self.process.stdout as output:
            assert output.readline()

    def _start_broker(self):
        journal = self.socket.with_name("journal")
        shutil.rmtree(journal, ignore_errors=True)
        journal.mkdir()
        log = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        log.bind(str(journal / "socket"))
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(self.socket))
            listener.listen(4096)
            self.socket.chmod(0o666)
            launch = [journal, tool("dbus-broker-launch"), self.config]
            self.process = subprocess.Popen(
                ["unshare", "-m", "sh", "-ec", BROKER, "-", *launch],
                stdin=listener,
                env=os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": self.address},
                process_group=0,
            )
        with log:  # a full journal would block the bus
            subprocess.Popen(
                ["cat"], stdin=log, stdout=subprocess.DEVNULL, process_group=self.process.pid
            )
        assert self.busctl("call", *BUS, "GetId").returncode == 0

    def send_signal(self, number):
        if self.process.poll() is None:
            os.killpg(self.process.pid, number)

    def stop(self):
        self.send_signal(signal.SIGKILL)
        self.process.wait()
        self.socket.unlink(missing_ok=True)

    def busctl(self, *words, **options):
        return run(tool("busctl"), f"--address={self.address}", *words, **options)


class Daemon:
    """`backlightd` with these arguments, on a private bus and with a private state folder."""

    def __init__(self, bus, folder, arguments, **options):
        self.bus, self.options = bus, options
        self.state_dir = folder / "state"
        self.config = folder / "backlightd.toml"
        self.log_file = folder / "daemon.log"
        self.command = [BIN / "backlightd", "--bus", bus.address, "--state-dir", self.state_dir]
        self.command += arguments

    def start(self, wait=True):
        seen = self.log.count("ready")
        with self.log_file.open("a") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log, **self.options)
        if wait:
            eventually(lambda: self.log.count("ready") > seen or self.process.poll() is not None)
            assert self.process.poll() is None, self.log
        return self

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(PATIENCE_S)

    @property
    def log(self):
        return self.log_file.read_text() if self.log_file.exists() else ""

    def attempt(self, method, *arguments, device="panel", interface="Device", **options):
        path = PATH if interface == "Manager" else f"{PATH}/{device}"
        words = ["--json=short", "--", "call", NAME, path, f"{NAME}.{interface}", method]
        return self.bus.busctl(*words, *arguments, **options)

    def call(self, method, *arguments, **options):
        """Call through busctl, as in call("FadeTo", "uu", 10, 0); return the first result."""
        result = self.attempt(method, *arguments, **options)
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)["data"][0] if result.stdout.strip() else None

    def sim(self, method, *arguments, device="panel"):
        return self.call(method, *arguments, device=device, interface="Simulator")

    def get(self, name, device="panel"):
        result = self.bus.busctl(
            "--json=short", "get-property", NAME, f"{PATH}/{device}", f"{NAME}.Device", name
        )
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)["data"]

    def becomes(self, name, expected, device="panel"):
        eventually(lambda: self.get(name, device), expected)

    def ctl(self, *words, **options):
        return run(BIN / "backlightctl", "--bus", self.bus.address, *words, **options)


def check_installed_commands(scripts, bus, folder):
    """The daemon in `scripts` starts, obeys the `backlightctl` beside it, and stops cleanly."""
    daemon = Daemon(bus, folder, ["--simulate", "lp8556", "--no-sysfs"])
    daemon.command[0] = scripts / "backlightd"
    ctl = (scripts / "backlightctl", "--bus", bus.address)
    try:
        daemon.start()
        succeed(*ctl, "set", "51", "--fade", "0")
        assert succeed(*ctl, "get", "--actual") == "51\n"
        assert "LP8556" in succeed(*ctl, "status")
    finally:
        status = daemon.stop()
    assert status == 0, daemon.log
