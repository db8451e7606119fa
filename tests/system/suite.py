"""Boots guests, runs their checks in order, and prints a line for each."""

import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from tests.system import board
from tests.system.checks import (
    access,
    automatic,
    desktop,
    earlier,
    hardware,
    laptop,
    module,
    package,
    service,
    sleep,
    storage,
    tree,
)
from tests.system.machine import Failed, Guest, Lost, booted

HERE = Path(__file__).parent

Check = Callable[[Guest], str | None]

WITHOUT_CLASS = "initcall_blacklist=backlight_class_init module_blacklist=video,backlight"
FIRST_BOOT: list[Check] = [
    package.install,
    package.no_device,
    package.reason,
    tree.no_class,
    tree.late_class,
    tree.scaffold_goes,
]
# With no graphics driver, the ACPI backlight registers only if it is asked for.
WITH_DESKTOP = "systemd.unit=graphical.target acpi_backlight=video"
SECOND_BOOT: list[Check] = [
    service.boot,
    service.unprivileged,
    service.security,
    tree.kernel_backlight,
    tree.inotify,
    access.video,
    access.seat,
    access.other,
    access.logind,
    service.doctor,
    service.reload,
    hardware.uart,
    hardware.gpio_and_pwm,
    hardware.adapter_removal,
    hardware.uevent_overflow,
    hardware.driver_binds,  # so events still arrive after the overflow
    hardware.late_adapter,
    service.activation,
    service.killed,
    service.never_stale,
    service.watchdog_loop,
    service.aborted_tree,
    storage.read_only,
    storage.full,
    sleep.tight_reader,
    sleep.power_loss,
    package.upgrade,
    access.no_polkit,
    sleep.no_polkit,
    sleep.late_logind,
    package.optional_units,
    package.purge,
]
WITH_MODULE: list[Check] = [
    module.uevents,
    module.logind,
    module.suspend,
    module.outlives,
    module.blanking,
    module.name_clash,
    module.initramfs,
    module.files,
    module.abuse,
    module.lockdown,
    automatic.iio,
    automatic.no_opt_in,
    automatic.touch,
    automatic.libinput,
    automatic.display,
    module.purge,
]
ON_A_LAPTOPS_DESKTOP: list[Check] = [
    desktop.keys_on_firmware,
    desktop.follows_on_firmware,
    desktop.ceiling_on_firmware,
    laptop.purge,
]
ON_A_DESKTOP: list[Check] = [
    desktop.gnome,
    desktop.keys,
    desktop.slider,
    desktop.follows,
    desktop.waybar,
]


class Boot(NamedTuple):
    arguments: str
    essential: list[Check]  # all that follows builds on these
    others: list[Check]
    memory_mb: int = 768


LAPTOP = Boot(
    "acpi_backlight=video",
    [laptop.init],
    [laptop.levels, laptop.other_writers, laptop.returns, laptop.purge],
)
# Each row of boots has a disk of its own, and the rows of one suite run side by side.
SUITES = {
    "system": [
        [Boot(WITHOUT_CLASS, FIRST_BOOT, []), Boot(WITH_DESKTOP, [], SECOND_BOOT)],
        [Boot("acpi_backlight=video", [module.install], WITH_MODULE)],
        [LAPTOP],
    ],
    "laptop": [[LAPTOP]],
    "upgrade": [
        [
            Boot("acpi_backlight=video", [earlier.from_first], []),
            Boot(
                "acpi_backlight=video",
                [earlier.next_boot, package.optional_units, earlier.choices, package.purge],
                [],
            ),
        ],
        [
            Boot("acpi_backlight=video", [earlier.from_second], []),
            Boot("acpi_backlight=video", [earlier.next_boot, module.purge], []),
        ],
    ],
    "bench": [[Boot("acpi_backlight=video", [module.install], [module.measure])]],
    "desktop": [
        [
            Boot(
                "systemd.unit=multi-user.target acpi_backlight=video",
                [laptop.init, desktop.gnome_on_firmware],
                ON_A_LAPTOPS_DESKTOP,
                2048,
            ),
            Boot(
                "systemd.unit=multi-user.target acpi_backlight=none",
                [module.install],
                ON_A_DESKTOP,
                2048,
            ),
        ]
    ],
}
_GUESTS_AT_ONCE = 2
_MOST_FAILURES = 3  # each may cost minutes, and the later ones mostly follow from the first


def stage(image: Path, deb: Path, folder: Path) -> None:
    """A disk to write on, the board's ACPI table, the package in two versions, and the tests."""

    def call(*command: str | Path) -> None:
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)

    call("cp", "--sparse=always", image / "root.img", folder)
    call("iasl", "-p", folder / "board", HERE / "guest/board.asl")
    shutil.copy(deb, folder / "first.deb")
    call("dpkg-deb", "--raw-extract", deb, folder / "second")
    control = folder / "second/DEBIAN/control"
    control.write_text(re.sub(r"(?m)^Version: .*", r"\g<0>+1", control.read_text()))
    call("dpkg-deb", "--root-owner-group", "--build", folder / "second")
    with tarfile.open(folder / "files.tar", "w") as files:
        for file in (folder / "first.deb", folder / "second.deb", *HERE.glob("guest/*")):
            files.add(file, file.name)
        files.add(deb.with_name(deb.name.replace("_", "-dkms_", 1)), "dkms.deb")
        files.add(
            "/usr/lib/python3/dist-packages/paho", "paho"
        )  # the guest is of the host's release
        if deb.with_name("earlier").exists():
            files.add(deb.with_name("earlier"), "earlier")
        for part in ("__init__.py", "conftest.py", "support", "sysfs"):
            files.add(HERE.parent / part, f"tests/{part}")


def passes(guest: Guest, check: Check) -> bool:
    start_s = time.monotonic()
    try:
        board.mark_journal(guest)
        figure = check(guest)
    except Failed as failure:
        journal = guest.attempt("journalctl -q -n 30 -o short-monotonic")[1]
        print(f"FAIL  {check.__doc__}", flush=True)
        print(f"{failure}\n{journal}", file=sys.stderr, flush=True)
        return False
    said = f"{check.__doc__}: {figure}" if figure else check.__doc__
    print(f"ok    {said} ({time.monotonic() - start_s:.0f} s)", flush=True)
    return True


def run_row(image: Path, deb: Path, boots: list[Boot]) -> int:
    """How many checks passed."""
    results: list[bool] = []
    with tempfile.TemporaryDirectory(prefix="backlightd-guest-") as name:
        stage(image, deb, Path(name))
        try:
            for boot in boots:
                with booted(image, Path(name), boot.arguments, boot.memory_mb) as guest:
                    if not results:
                        guest.run("tar -C /opt --no-same-owner -xf /dev/vdb; bash /opt/prepare")
                    for check in boot.essential + boot.others:
                        results.append(passes(guest, check))
                        if results.count(False) >= (
                            1 if check in boot.essential else _MOST_FAILURES
                        ):
                            raise Failed("the later checks of this guest are left out")
                    guest.run("sync")
        except (Failed, Lost) as error:
            print(error, file=sys.stderr)
    return sum(results)


def main(image: Path, deb: Path, suite: str) -> int:
    rows = SUITES[suite]
    with ThreadPoolExecutor(_GUESTS_AT_ONCE) as pool:
        passed = sum(pool.map(lambda boots: run_row(image, deb, boots), rows))
    total = sum(len(boot.essential + boot.others) for boots in rows for boot in boots)
    print(f"{passed} passed, {total - passed} failed or not reached")
    return int(passed != total)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3]))
