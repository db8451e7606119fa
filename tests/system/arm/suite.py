"""Installs the package in the ARM guest, boots copies of that disk, and prints a line per check."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from tests.system.arm import booting, bringing_up, kernel_lights, panel, running, virt
from tests.system.machine import Failed, Guest, Lost
from tests.system.suite import Check, passes


class Boot(NamedTuple):
    checks: list[Check]
    arguments: str = ""
    preset: Mapping[int, int] | None = None
    ending: Callable[[Guest], None] | None = None  # sets the next boot's scene
    tree: str = "board"


# udev's walk through all devices is a large part of a boot.
_QUICK = "systemd.mask=systemd-udev-trigger.service"

INSTALLATION = [Boot([running.install, running.dbus, booting.off], _QUICK)]
PANEL = [
    Boot(
        [panel.probes, panel.first_enable, panel.early_write, panel.follows_power, panel.rebinds],
        _QUICK,
        tree="overlaid",
    )
]
KERNEL = [
    Boot(
        [
            kernel_lights.no_udev,
            kernel_lights.late,
            kernel_lights.duty,
            kernel_lights.switches,
            kernel_lights.foreign_write,
            kernel_lights.reload,
            kernel_lights.go_down,
        ],
        _QUICK,
        tree="kernel-backlights",
    ),
    Boot([kernel_lights.restored, kernel_lights.removal], tree="kernel-backlights"),
]
FADE_COST = [
    Boot(
        [kernel_lights.no_udev, kernel_lights.late, kernel_lights.fade_cost],
        _QUICK,
        tree="kernel-backlights",
    )
]
# Each is a row of boots, on its own copy of the disk that the installation left. Longest first.
SEQUELS = [
    KERNEL,
    [
        Boot(
            [
                booting.glide,
                running.restart_lit,
                running.restart_in_standby,
                running.upgrade,
                running.isolate,
                booting.purge,
            ],
            _QUICK,
            booting.SPLASH,
        )
    ],
    [
        Boot(
            [booting.emergency, booting.writable_later],
            f"{_QUICK} systemd.unit=emergency.target ro",
            ending=booting.make_var_late,
        ),
        Boot([booting.late_var], f"{_QUICK} systemd.unit=rescue.target"),
    ],
    [
        Boot(
            [
                booting.early,
                booting.orderly,
                running.brightnessctl,
                running.busybox,
                running.doctor,
                running.security,
                booting.keep,
            ]
        )
    ],
    [
        Boot(
            [booting.rescue, booting.as_found],
            f"{_QUICK} systemd.unit=rescue.target",
            booting.SPLASH_WITH_PWM,
        )
    ],
    PANEL,
]
BRING_UP = [
    [Boot([bringing_up.oracle, bringing_up.walk, bringing_up.way_back], _QUICK, tree="bring-up")]
]
SUITES = {
    "all": SEQUELS,
    "bring-up": BRING_UP,
    "panel": [PANEL],
    "kernel": [KERNEL],
    "fade-cost": [FADE_COST],
}
_GUESTS_AT_ONCE = 2


def run(image: Path, folder: Path, boots: Sequence[Boot]) -> int:
    """How many checks passed. It stops at a failure, as each check builds on the ones before."""
    passed = 0
    try:
        for boot in boots:
            with virt.booted(image, folder, boot.arguments, boot.preset, boot.tree) as guest:
                for check in boot.checks:
                    if not passes(guest, check):
                        return passed
                    passed += 1
                if boot.ending:
                    boot.ending(guest)
    except (Failed, Lost) as error:
        print(f"FAIL  {error}", flush=True)
    return passed


def count(boots: Sequence[Boot]) -> int:
    return sum(len(boot.checks) for boot in boots)


def main(image: Path, deb: Path, rows: list[list[Boot]]) -> int:
    with tempfile.TemporaryDirectory(prefix="backlightd-guest-") as name:
        installed = Path(name, "installed")
        installed.mkdir()
        kernel = virt.HERE.parents[2] / "kernel"
        virt.run_in(installed, virt.HERE / "build-module", image, kernel, installed)
        virt.stage(image, installed, [deb, installed / "ubacklight.ko"])
        panel.apply_overlay(installed)

        def run_on_copy(number: int) -> int:
            folder = Path(name, str(number))
            subprocess.run(["cp", "-a", "--sparse=always", installed, folder], check=True)
            try:
                return run(image, folder, rows[number])
            finally:
                shutil.rmtree(folder)

        passed = run(image, installed, INSTALLATION)
        if passed == count(INSTALLATION):
            with ThreadPoolExecutor(_GUESTS_AT_ONCE) as pool:
                passed += sum(pool.map(run_on_copy, range(len(rows))))
    total = sum(map(count, [INSTALLATION, *rows]))
    print(f"{passed} passed, {total - passed} failed or not reached")
    return int(passed != total)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), Path(sys.argv[2]), SUITES[sys.argv[3]]))
