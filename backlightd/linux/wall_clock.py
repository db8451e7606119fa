"""The local time, and whether the system's clock can be believed."""

import contextlib
import time
from datetime import datetime
from pathlib import Path

ROOT = Path("/")
_EARLIEST_S = 1_704_067_200  # 2024-01-01
# At a boot with no clock, systemd sets the time to that of one of these files.
_EPOCH_FILES = ("usr/lib/clock-epoch", "lib/systemd/systemd")
# Signs of a service that puts the clock back to the last shutdown at each boot.
_RESTORERS = ("run/systemd/timesync", "var/lib/systemd/timesync/clock", "etc/fake-hwclock.data")
_BOOT_S = 600
_RTC_AGREES_S = 120
_TIME_ERROR = 5  # what adjtimex gives for a clock that is not synchronised
_ANSWER_S = 5.0


def local_time(proven: bool = False) -> datetime | str:
    """Or else why it is not known. It never blocks."""
    now_s = time.time()
    if now_s < _EARLIEST_S:
        return f"it is not set, and shows {time.gmtime(now_s).tm_year}"
    if not (proven or (ROOT / "run/systemd/timesync/synchronized").exists()):
        if _began_at_an_epoch(now_s - time.clock_gettime(time.CLOCK_BOOTTIME)):
            return "it is not set, and runs from the day that the system was built"
        if any(_exists(ROOT / name) for name in _RESTORERS):
            return (
                "it may run on from the last shutdown, as no real-time clock agrees with it and no"
                " time server has answered yet"
            )
    time.tzset()  # the zone may have changed
    return datetime.fromtimestamp(now_s)


def seek_proof(patiently: bool) -> bool:
    """Whether a real-time clock or a time server vouches for the clock. It may block."""
    if time.time() < _EARLIEST_S:
        return False
    if _an_rtc_agrees():
        return True
    synchronised = _kernel_is_synchronised()
    if synchronised is None:
        return patiently and _timedated_says_so()
    return synchronised


def _exists(path: Path) -> bool:
    with contextlib.suppress(OSError):
        return path.exists()
    return False


def _began_at_an_epoch(boot_s: float) -> bool:
    for name in _EPOCH_FILES:
        with contextlib.suppress(OSError):
            if 0 <= (ROOT / name).stat().st_mtime - boot_s + 1 < _BOOT_S:
                return True
    return False


def _an_rtc_agrees() -> bool:
    """Many have no battery, and then count from 1970 or 2000. Some are kept in local time."""
    for file in ROOT.glob("sys/class/rtc/rtc*/since_epoch"):
        with contextlib.suppress(OSError, ValueError):
            ahead_s = int(file.read_text()) - time.time()
            if min(abs(ahead_s), abs(ahead_s - time.localtime().tm_gmtoff)) < _RTC_AGREES_S:
                return True
    return False


def _kernel_is_synchronised() -> bool | None:
    """As chrony and ntpd tell it. None where it may not be asked, as in the service's sandbox."""
    try:
        import ctypes

        # All zeros asks for no change, whatever the structure's layout.
        state: int = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512))
    except (ImportError, OSError, AttributeError):
        return None
    return None if state < 0 else state != _TIME_ERROR


def _timedated_says_so() -> bool:
    import subprocess

    command = ["timedatectl", "show", "--value", "--property=NTPSynchronized"]
    with contextlib.suppress(OSError, subprocess.TimeoutExpired):
        answer = subprocess.run(command, capture_output=True, timeout=_ANSWER_S, check=False)
        return answer.stdout.strip() == b"yes"
    return False
