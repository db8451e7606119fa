"""Boots the guest twice, runs the checks in order, and prints a line for each."""

import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from tests.system import board
from tests.system.checks import access, hardware, package, service, sleep, storage, tree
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
    service.watchdog_tree,
    storage.read_only,
    storage.full,
    sleep.tight_reader,
    sleep.power_loss,
    package.upgrade,
    access.no_polkit,
    sleep.no_polkit,
    sleep.late_logind,
    package.purge,
]
_MOST_FAILURES = 3  # each may cost minutes, and the later ones mostly follow from the first


def stage(image: Path, deb: Path, folder: Path) -> None:
    """A disk to write on, the board's ACPI table, and the package in two versions."""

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
        for file in (folder / "first.deb", folder / "second.deb", HERE / "guest/prepare"):
            files.add(file, file.name)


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


def run_all(image: Path, folder: Path, results: list[bool]) -> None:
    with booted(image, folder, WITHOUT_CLASS) as guest:
        guest.run("tar -C /opt -xf /dev/vdb; bash /opt/prepare")
        for check in FIRST_BOOT:
            results.append(passes(guest, check))
            if not results[-1]:  # all that follows builds on these
                return
        guest.run("sync")
    with booted(image, folder, WITH_DESKTOP) as guest:
        for check in SECOND_BOOT:
            results.append(passes(guest, check))
            if results.count(False) == _MOST_FAILURES:
                return


def main(image: Path, deb: Path) -> int:
    results: list[bool] = []
    with tempfile.TemporaryDirectory(prefix="backlightd-guest-") as name:
        stage(image, deb, Path(name))
        try:
            run_all(image, Path(name), results)
        except (Failed, Lost) as error:
            print(error, file=sys.stderr)
    checks = FIRST_BOOT + SECOND_BOOT
    for check in checks[len(results) :]:
        print(f"FAIL  {check.__doc__} (not reached)")
    print(f"{sum(results)} passed, {len(checks) - sum(results)} failed")
    return int(sum(results) != len(checks))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), Path(sys.argv[2])))
