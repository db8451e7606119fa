"""Installing, upgrading and purging."""

import time

from tests.system import board
from tests.system.board import CONFIG, MOUNTS, PANEL, logged, register, unit
from tests.system.machine import Guest

_OPTIONAL = "backlightd-mqtt.service backlightd-metrics.timer"
_METRICS = "/run/backlightd-metrics/backlightd.prom"
_REFUSED_CONNECTIONS = "awk '/^Tcp: [0-9]/ { print $8 }' /proc/net/snmp"


def install(guest: Guest) -> None:
    """the package installs with no device configured, points to `init`, and leaves no failed unit"""
    said = guest.run("dpkg -i /opt/first.deb 2>&1")
    assert "backlightctl init --write" in said and "Could not execute" not in said, said
    guest.expect(unit("ActiveState"), "inactive")
    guest.expect("systemctl is-enabled backlightd", "enabled")


def no_device(guest: Guest) -> None:
    """with no device the service says so, as an error, and does not restart"""
    guest.refused("systemctl start backlightd")
    guest.wait(unit("SubState"), "failed")  # a restart would be pending as auto-restart
    guest.expect(unit("NRestarts"), 0)
    guest.expect(unit("ExecMainStatus"), 2)
    guest.wait("journalctl -q -t backlightd -p err..err | grep 'no device is configured'")
    guest.expect(MOUNTS, 0)


def reason(guest: Guest) -> str:
    """backlightctl gives that reason with no new start, and then a bad file's"""
    invocation = guest.run(unit("InvocationID"))
    start_s = time.monotonic()
    guest.refused("backlightctl status", "no device is configured", "systemctl restart")
    took_s = time.monotonic() - start_s
    guest.expect(unit("InvocationID"), invocation)
    board.configure(guest, "[device.panel")
    guest.refused("backlightctl status", CONFIG, "not valid TOML")
    return f"the first in {took_s:.1f} s"


def upgrade(guest: Guest) -> None:
    """an upgrade keeps the configuration and the level, and writes nothing to the chip"""
    board.set_level(guest, 61)
    pid = guest.run(unit("MainPID"))
    with board.no_writes(guest):
        guest.run("dpkg -i /opt/second.deb")
        board.wait_for_restart(guest, pid)
        guest.wait(logged("ready"))
    guest.expect(f"cat {CONFIG}", board.PANEL_TOML.strip())
    guest.expect(f"cat {PANEL}/brightness", 61)
    guest.run("grep -q '\"level\": 61,' /var/lib/backlightd/panel.json")
    guest.expect(f"systemctl is-enabled {_OPTIONAL} || true", "disabled\ndisabled")
    guest.expect(f"systemctl is-active {_OPTIONAL} || true", "inactive\ninactive")


def optional_units(guest: Guest) -> None:
    """in their sandboxes, the metrics reach their file, and the bridge keeps trying a closed port"""
    guest.wait(f"systemctl start backlightd-metrics; grep -x 'backlightd_up 1' {_METRICS}")
    guest.run(board.as_user("other", f"grep '^backlightd_online.* 1$' {_METRICS}"))
    guest.run("cp -r /opt/paho /usr/lib/python3/dist-packages")
    guest.run("cat >/etc/backlightd/mqtt.env", 'OPTIONS="--broker mqtt://127.0.0.1 --username u"\n')
    guest.run("install -m 600 /dev/stdin /etc/backlightd/mqtt-password", "secret\n")
    refused = int(guest.run(_REFUSED_CONNECTIONS))
    guest.run(f"systemctl enable --now {_OPTIONAL}")  # and left so, for the purge
    guest.wait(f"[ $({_REFUSED_CONNECTIONS}) -ge {refused + 3} ]")
    guest.wait("journalctl -q -t backlightd-mqtt | grep 'Connection refused'")
    guest.wait("journalctl -q -t backlightd-mqtt | grep 'following the daemon'")
    guest.expect("systemctl show --value -p SubState backlightd-mqtt", "running")
    guest.expect("systemctl show --value -p NRestarts backlightd-mqtt", 0)


def purge(guest: Guest) -> None:
    """purging leaves no mount, unit, process or state, and the light on"""
    guest.expect("grep -c fuse.backlightd /proc/1/mounts", 1)  # the bridge's password is another
    guest.run("dpkg --purge backlightd")
    guest.wait(MOUNTS, 0)
    guest.wait("systemctl list-units --all --no-legend '*backlightd*'", "")
    guest.expect("find /etc /usr/lib/systemd /var/lib/systemd -name '*backlightd*'", "")
    guest.run("[ ! -e /var/lib/backlightd ]; [ ! -e /run/backlightd-mount.socket ]")
    guest.run(f"[ ! -e {_METRICS} ]; [ ! -e /usr/share/backlightd ]")
    guest.refused("pgrep -u backlightd,backlightd-mqtt")
    guest.expect(f"ls {board.CLASS}", "acpi_video0")
    guest.expect(f"echo $(($({register(1)}) & 1))", 1)
