"""Upgrades from the packages of the earlier releases, which tests/system/build-earlier makes."""

from tests.system import board
from tests.system.board import CONFIG, PANEL, device_property, logged, register, unit
from tests.system.machine import Guest

_VERSION = "dpkg-query --show --showformat='${Version}' backlightd"
_DROP_IN = "/etc/backlightd/conf.d/mine.toml"


def _install(guest: Guest, commit: str) -> None:
    guest.run(f"dpkg -i /opt/earlier/{commit}/*.deb")
    board.configure(guest)
    guest.run(f"cat >{_DROP_IN}", "[device.panel]\ninitial_percent = 90\n")
    guest.run("systemctl reset-failed")
    board.restart(guest)
    board.set_level(guest, 61)


def _upgrade(guest: Guest, packages: str) -> None:
    settings = f"cat {CONFIG} {_DROP_IN}"
    version, pid, before = map(guest.run, (_VERSION, unit("MainPID"), settings))
    board.mark_journal(guest)
    with board.no_writes(guest):
        said = guest.run(f"dpkg -i {packages}")
        board.wait_for_restart(guest, pid)
        guest.wait(logged("ready"))
        guest.wait(device_property("State"), 's "online"')
    assert "unable to delete" not in said, said
    guest.run(f"dpkg --compare-versions {version} lt $({_VERSION})")  # or apt would not offer it
    guest.expect("backlightd --version", f"backlightd {guest.run(_VERSION)}")
    guest.expect(unit("NRestarts"), 0)
    guest.expect(settings, before)
    guest.expect(f"cat {PANEL}/brightness", 61)
    guest.expect("systemctl is-enabled backlightd backlightd-state", "enabled\nenabled")
    guest.run("grep -q '\"level\": 61,' /var/lib/backlightd/panel.json")
    guest.run("sync")


def from_first(guest: Guest) -> None:
    """an upgrade from e315a21 keeps the configuration and the level, and writes nothing to the chip"""
    _install(guest, "e315a21")
    _upgrade(guest, "/opt/first.deb")
    guest.expect("ls /usr/share/backlightd", "backlightd")  # that release bundled a library


def from_second(guest: Guest) -> None:
    """so does one of both packages from d13cc4b, and the module's device stays"""
    _install(guest, "d13cc4b")
    guest.expect(device_property("SysfsProvider"), 's "module"')
    identity = guest.run(f"stat -L -c %i {PANEL}")
    _upgrade(guest, "/opt/first.deb /opt/dkms.deb")
    guest.expect(f"stat -L -c %i {PANEL}", identity)
    guest.expect("dkms status | sed 's/,.*:/:/'", f"backlightd/{guest.run(_VERSION)}: installed")


def next_boot(guest: Guest) -> None:
    """the next boot lights the chip at the level from before the upgrade"""
    guest.wait(register(0), 61)
    guest.wait(f"echo 62 >{PANEL}/brightness")
    guest.wait(register(0), 62)


def choices(guest: Guest) -> None:
    """a later upgrade keeps an administrator's `disable`, and restarts the bridge that runs"""
    bridge = "systemctl show --value -p InvocationID backlightd-mqtt"
    guest.run("systemctl disable backlightd")
    invocation = guest.run(bridge)
    guest.run("dpkg -i /opt/second.deb")
    guest.run(f"systemctl is-active backlightd-mqtt; [ $({bridge}) != {invocation} ]")
    guest.expect(
        "systemctl is-enabled backlightd backlightd-state backlightd-mqtt",
        "disabled\ndisabled\nenabled",
    )
    guest.wait(f"cat {PANEL}/brightness", 62)
    guest.run(f"rm {_DROP_IN}")  # a purge would keep it
