"""What one device costs at rest with every automatic feature on, lit and dark."""

import contextlib
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from tools.bench.stand import Row, Stand, device, run

WATCHED_S = 20
FILES = {
    "iio/iio:device0/name": "opt3001",
    "iio/iio:device0/in_illuminance_input": "320.5",
    "drm/card0-DSI-1/dpms": "On",
    "drm/card0-DSI-1/enabled": "enabled",
    "temperature": "41000",
    "presence/now": "0",
}
FEATURES = """
thermal = {{ sensor = "{folder}/temperature", curve = [[70, 100], [90, 20]] }}
ambient = {{ sensor = "iio:opt3001" }}
idle = {{ off_after_s = {off_s}, presence = {{ file = "{folder}/presence/now" }} }}
display = {{ connector = "DSI-1" }}
profile.night = {{ percent = 10 }}
[device.panel.schedule]
points = [["sunrise", 100], ["sunset", "night"]]
location = [52.5, 13.4]
trust_clock = true
"""


@contextlib.contextmanager
def _surroundings() -> Iterator[Path]:
    """Plain files stand in for the kernel's, in the benchmark's own mount namespace."""
    with tempfile.TemporaryDirectory(dir="/dev/shm") as name, contextlib.ExitStack() as undo:
        folder = Path(name)
        (folder / "bus/iio").mkdir(parents=True)
        (folder / "class/backlight").mkdir(parents=True)
        for file, text in FILES.items():
            path = folder / file.replace("iio/", "bus/iio/devices/").replace("drm/", "class/drm/")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        for part in ("bus", "class"):
            run(["mount", "--bind", folder / part, f"/sys/{part}"])
            undo.callback(run, ["umount", "--lazy", f"/sys/{part}"])
        yield folder


def automatic(stand: Stand) -> Iterator[Row]:
    cases = (
        ("lit", 3600, "On", "", 14),
        ("dark from idleness", 0.5, "On", "idle", 10),
        ("dark with its display", 3600, "Off", "display", 10),
    )
    for case, off_s, dpms, limit_code, goal in cases:
        with _surroundings() as folder:
            (folder / "class/drm/card0-DSI-1/dpms").write_text(dpms)
            config = device("panel", more=FEATURES.format(folder=folder, off_s=off_s))
            with stand.daemon(config, tree=True) as daemon:
                time.sleep(4)  # past the first fade, and the first saving of the state
                cpu_s, wakes = daemon.cpu_s(), daemon.wake_ups()
                time.sleep(WATCHED_S)
                cpu_s, wakes = daemon.cpu_s() - cpu_s, daemon.wake_ups() - wakes
                resident_mb = daemon.status("VmRSS") / 1000
                state = stand.properties("panel", "LimitCode", "Problems")
                assert state == f's "{limit_code}"\na(sss) 0\n', state
        what = f"all automatic, {case}"
        yield Row(
            f"{what}: wake-ups",
            f"{cpu_s / WATCHED_S:.2%} of a core",
            wakes / WATCHED_S,
            goal,
            " a second",
        )
        yield Row(f"{what}: resident", "with the tree", resident_mb, 25, " MB")
