"""What every measurement stands on: a private bus, the C programs, and daemons to look into."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from backlightd.dbus import names

HERE = Path(__file__).parent
BIN = Path(sys.executable).parent


class Row(NamedTuple):
    what: str
    measured: str
    value: float
    goal: float | None = None  # the most that `value` may be
    unit: str = "×"


def device(name: str, chip: str = "lp8556", more: str = "") -> str:
    return f'[device.{name}]\nchip = "{chip}"\nsimulate = true\n{more}\n'


class Running:
    def __init__(self, process: subprocess.Popen[str], started_s: float) -> None:
        self.pid, self.started_s = process.pid, started_s
        self.notes: dict[str, Any] = {}  # filled in once a probed daemon has ended

    def cpu_s(self) -> float:
        tasks = Path(f"/proc/{self.pid}/task").glob("*/schedstat")
        return sum(int(task.read_text().split()[0]) for task in tasks) / 1e9

    def wake_ups(self) -> int:
        """Of all threads. Each sleep ends in one."""
        tasks = Path(f"/proc/{self.pid}/task").glob("*/status")
        return sum(_field(task, "voluntary_ctxt_switches") for task in tasks)

    def status(self, key: str) -> int:
        return _field(Path(f"/proc/{self.pid}/status"), key)


def _field(status: Path, key: str) -> int:
    return int(status.read_text().partition(f"\n{key}:")[2].split()[0])


class Stand:
    def __init__(self, folder: Path) -> None:
        self.folder, self.address = folder, f"unix:path={folder}/bus"
        for program in ("floor", "client"):
            source = HERE / f"{program}.c"
            subprocess.run(["cc", "-O2", source, "-o", folder / program, "-lsystemd"], check=True)

    @contextmanager
    def bus(self) -> Iterator[None]:
        command = ["dbus-daemon", "--session", f"--address={self.address}", "--print-address"]
        with background(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            assert process.stdout and process.stdout.readline()
            yield

    @contextmanager
    def daemon(
        self, config: str, *, tree: bool = False, probed: bool = False, wire_hz: int = 0
    ) -> Iterator[Running]:
        (self.folder / "bench.toml").write_text(config)
        notes = self.folder / "notes.json"
        probe = [sys.executable, HERE / "probed.py", notes, str(wire_hz)]
        command = [*(probe if probed else [BIN / "backlightd"]), "--bus", self.address]
        command += ["--config", self.folder / "bench.toml"]
        command += [
            "--state-dir",
            tempfile.mkdtemp(dir=self.folder),
            "--sysfs=/sys/class/backlight" if tree else "--no-sysfs",
        ]
        started_s = time.monotonic()
        with background(command, stderr=subprocess.PIPE) as process:
            assert process.stderr
            # A kernel backlight first tells which scale it has found.
            line = next((line for line in process.stderr if "has levels up to" not in line), "")
            if "ready" not in line:
                raise SystemExit(f"the daemon did not start cleanly: {line}")
            yield (running := Running(process, started_s))
        if probed:
            running.notes = json.loads(notes.read_text())

    def client(self, mode: str, count: int, *servers: str) -> list[Any]:
        return [
            self.folder / "client",
            self.address,
            mode,
            str(count),
            *(servers or [names.BUS_NAME]),
        ]

    def busctl(self, name: str, *call: object) -> list[Any]:
        target = [names.BUS_NAME, names.device_path(name), names.DEVICE]
        return ["busctl", f"--address={self.address}", "call", *target, *map(str, call)]

    def properties(self, name: str, *members: str) -> str:
        target = [names.BUS_NAME, names.device_path(name), names.DEVICE]
        return run(["busctl", f"--address={self.address}", "get-property", *target, *members])


@contextmanager
def background(command: list[Any], **options: Any) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def on_one_cpu() -> Iterator[None]:
    """For this process, and those that it starts meanwhile."""
    cpus = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cpus)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cpus)


def run(command: list[Any]) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
