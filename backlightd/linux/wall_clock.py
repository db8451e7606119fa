"""The local time of day, if the system's clock can be believed."""

import contextlib
import time
from pathlib import Path

ROOT = Path("/")
_EARLIEST_S = 1_704_067_200  # 2024-01-01
# At a boot with no clock, systemd sets the time to that of one of these files.
_EPOCH_FILES = ("usr/lib/clock-epoch", "lib/systemd/systemd")
_BOOT_S = 600


def time_of_day() -> float | str:
    """Seconds since local midnight, or else why they are not known."""
    now_s = time.time()
    if now_s < _EARLIEST_S:
        return f"it is not set, and shows {time.gmtime(now_s).tm_year}"
    timesync = ROOT / "run/systemd/timesync"
    if not (timesync / "synchronized").exists():
        if _began_at_an_epoch(now_s - time.clock_gettime(time.CLOCK_BOOTTIME)):
            return "it is not set, and runs from the day that the system was built"
        if timesync.exists() and not any(ROOT.glob("sys/class/rtc/rtc*")):
            return "the board has no real-time clock, and no time server has answered yet"
    time.tzset()  # the zone may have changed
    local = time.localtime(now_s)
    return local.tm_hour * 3600 + local.tm_min * 60 + min(local.tm_sec, 59) + now_s % 1


def _began_at_an_epoch(boot_s: float) -> bool:
    for name in _EPOCH_FILES:
        with contextlib.suppress(OSError):
            if 0 <= (ROOT / name).stat().st_mtime - boot_s + 1 < _BOOT_S:
                return True
    return False
