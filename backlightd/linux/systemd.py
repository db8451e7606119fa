"""The service manager's notifications, watchdog and descriptor store."""

import array
import contextlib
import os
import socket
from pathlib import Path

CGROUP = Path("/proc/self/cgroup")
UNITS = Path("/run/systemd/units")  # a link for each unit that is running

_ANSWER_S = 1.0
_FIRST_PASSED = 3


def notify(*assignments: str, descriptor: int | None = None) -> None:
    """Does nothing outside systemd."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        text = "\n".join(line.replace("\n", " ") for line in assignments)
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.settimeout(1)
            with contextlib.suppress(OSError):
                target = "\0" + address[1:] if address.startswith("@") else address
                passed = array.array("i", [] if descriptor is None else [descriptor])
                rights = [(socket.SOL_SOCKET, socket.SCM_RIGHTS, passed)] if passed else []
                channel.sendmsg([text.encode(errors="replace")], rights, 0, target)


def store(name: str, descriptor: int) -> None:
    """Have systemd hold a copy until the service stops for good, and pass it to each restart."""
    notify("FDSTORE=1", f"FDNAME={name}", descriptor=descriptor)


def unstore(name: str) -> None:
    notify("FDSTOREREMOVE=1", f"FDNAME={name}")


def stored(prefix: str) -> dict[str, int]:
    """The descriptors that an earlier run stored under such names. Ask once: they are yours."""
    count = os.environ.get("LISTEN_FDS", "")
    if os.environ.get("LISTEN_PID") != str(os.getpid()) or not count.isdigit():
        return {}
    found: dict[str, int] = {}
    names = os.environ.get("LISTEN_FDNAMES", "").split(":")[: int(count)]
    for descriptor, name in enumerate(names, _FIRST_PASSED):
        if name.startswith(prefix):
            with contextlib.suppress(OSError):
                os.set_inheritable(descriptor, False)
                if name in found:
                    os.close(found[name])
                found[name] = descriptor
    return found


def restarting() -> bool:
    """Whether systemd is stopping this service only to start it again. In doubt, no. It blocks."""
    if not os.environ.get("NOTIFY_SOCKET"):
        return False
    import subprocess

    try:
        units = [
            name for name in CGROUP.read_text().replace("/", " ").split() if ".service" in name
        ]
        command = ["systemctl", "list-jobs", "--no-legend", "--full", units[-1]]
        jobs = subprocess.run(command, capture_output=True, timeout=_ANSWER_S, check=False).stdout
    except (OSError, IndexError, subprocess.TimeoutExpired):
        return False
    return b"restart" in jobs.split()


def in_rescue() -> bool:
    """Whether a rescue or emergency shell runs. There may be no bus then, so the files have to tell."""
    return any(
        os.path.lexists(UNITS / f"invocation:{name}.service") for name in ("rescue", "emergency")
    )


def pause_watchdog(paused: bool) -> None:
    """For a sleep: on some boards the clock that it goes by runs on while we are frozen."""
    if timeout_s := watchdog_s():
        notify(f"WATCHDOG_USEC={0 if paused else round(timeout_s * 1e6)}")


def watchdog_s() -> float | None:
    """How long systemd waits to hear from this process, if it is watching."""
    microseconds, ours = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    if (
        microseconds.isdigit()
        and int(microseconds)
        and os.environ.get("WATCHDOG_PID", ours) == ours
    ):
        return int(microseconds) / 1e6
    return None
