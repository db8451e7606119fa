"""Boots the ARM guest several times from one disk, and prints a line for each check."""

import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from tests.system.arm import booting, running, virt
from tests.system.machine import Failed, Guest, Lost
from tests.system.suite import Check, passes


class Boot(NamedTuple):
    checks: list[Check]
    arguments: str = ""
    preset: Mapping[int, int] | None = None
    ending: Callable[[Guest], None] | None = None  # sets the next boot's scene, unless a check does


BOOTS = (
    Boot(
        [
            running.install,
            running.dbus,
            running.brightnessctl,
            running.busybox,
            running.doctor,
            running.security,
            running.restart_lit,
            running.restart_in_standby,
            running.upgrade,
            running.isolate,
            booting.off,
        ]
    ),
    Boot([booting.early, booting.orderly, booting.keep]),
    Boot([booting.glide], preset=booting.SPLASH, ending=booting.go_down_in_standby),
    Boot([booting.rescue, booting.as_found], "systemd.unit=rescue.target", booting.SPLASH_WITH_PWM),
    Boot(
        [booting.emergency, booting.writable_later],
        "systemd.unit=emergency.target ro",
        ending=booting.make_var_late,
    ),
    Boot([booting.late_var, booting.purge]),
)
_MOST_FAILURES = 3  # each may cost minutes, and the later ones mostly follow from the first


def run_all(image: Path, folder: Path, results: list[bool]) -> None:
    for boot in BOOTS:
        with virt.booted(image, folder, boot.arguments, boot.preset) as guest:
            for check in boot.checks:
                results.append(passes(guest, check))
                if not results[0] or results.count(False) == _MOST_FAILURES:
                    return
            if boot.ending:
                boot.ending(guest)


def main(image: Path, deb: Path) -> int:
    results: list[bool] = []
    with tempfile.TemporaryDirectory(prefix="backlightd-guest-") as name:
        try:
            virt.stage(image, Path(name), [deb])
            run_all(image, Path(name), results)
        except (Failed, Lost) as error:
            print(error, file=sys.stderr)
    checks = [check for boot in BOOTS for check in boot.checks]
    for check in checks[len(results) :]:
        print(f"FAIL  {check.__doc__} (not reached)")
    print(f"{sum(results)} passed, {len(checks) - sum(results)} failed")
    return int(sum(results) != len(checks))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), Path(sys.argv[2])))
