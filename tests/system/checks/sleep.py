"""Suspend. The guest's sleep hook wipes the chip's registers each time."""

from tests.system import board
from tests.system.board import PANEL, register, unit
from tests.system.machine import Failed, Guest, until

_STATS = "/sys/power/suspend_stats"
_ATTEMPTS = f"$(($(<{_STATS}/success) + $(<{_STATS}/fail)))"
# One command, so that nothing crosses the serial port while it is powered down.
_SUSPEND = (
    f"before={_ATTEMPTS}; until systemctl suspend; do sleep 0.2; done;"
    f" while [ {_ATTEMPTS} = $before ]; do sleep 0.2; done"
)
_INHIBITS = (
    "busctl call org.freedesktop.login1 /org/freedesktop/login1 org.freedesktop.login1.Manager"
    ' ListInhibitors | grep -q \'"sleep" "backlightd" "[^"]*" "delay"\''
)
_ROUNDS = 8


def _restored(guest: Guest, level: int) -> None:
    guest.wait(_INHIBITS)
    guest.wait(f"cat {PANEL}/actual_brightness", level)
    guest.wait(f"{register(0)}; {register(1)}; {register(0xA7)}", f"{level}\n{0x85}\n{0xFA}")


def power_loss(guest: Guest) -> None:
    """standby before S3; settings and level are back after it, though the chip was wiped"""
    board.set_level(guest, 120)
    guest.wait(_INHIBITS)
    guest.run("echo deep >/sys/power/mem_sleep; : >/run/control-at-sleep")
    guest.send(_SUSPEND)
    until(lambda: guest.monitor("query-status")["status"] == "suspended", "the guest is in S3")
    guest.monitor("system_wakeup")
    guest.receive()
    guest.expect("cat /run/control-at-sleep", "0x84")
    _restored(guest, 120)


def _suspend_against_a_reader(guest: Guest, rounds: int) -> None:
    board.set_level(guest, 121)
    pid, before = guest.run(unit("MainPID")), int(guest.run(f"cat {_STATS}/success"))
    # Freezing the tasks is the step that such a client breaks, so each round stops there.
    guest.run(
        "echo freezer >/sys/power/pm_test; echo 0 >/sys/module/suspend/parameters/pm_test_delay"
    )
    guest.run(": >/run/control-at-sleep; systemd-run --unit=reader tight-reader")
    try:
        for _ in range(rounds):
            guest.run("rm -f /run/reader-reads")
            guest.wait(f"[ -e /run/reader-reads ] && {_INHIBITS}")
            guest.run(_SUSPEND)
    finally:
        guest.run("systemctl stop reader; echo none >/sys/power/pm_test")
    failures = rounds - (int(guest.run(f"cat {_STATS}/success")) - before)
    if failures:
        raise Failed(f"{failures} of {rounds} suspends failed")
    guest.expect("grep -c 0x84 /run/control-at-sleep", rounds)
    _restored(guest, 121)
    guest.expect(unit("MainPID"), pid)


def tight_reader(guest: Guest) -> str:
    """a client that reads the tree in a tight loop aborts no suspend"""
    _suspend_against_a_reader(guest, _ROUNDS)
    return f"0 failures in {_ROUNDS}"


def no_polkit(guest: Guest) -> None:
    """with no polkit, standby and the unmount still come before each suspend"""
    inhibit = "systemd-inhibit --what=sleep --mode=delay true"
    guest.refused(board.as_user("backlightd", inhibit), "denied")
    board.restart(guest)  # it still holds the inhibitor that polkit allowed
    guest.wait(_INHIBITS)
    _suspend_against_a_reader(guest, 2)


def late_logind(guest: Guest) -> None:
    """with no polkit and --no-sysfs, it gets the inhibitor from a logind that starts later"""
    with board.drop_in(guest, "ExecStart=\nExecStart=/usr/bin/backlightd --no-sysfs"):
        guest.run("systemctl stop backlightd systemd-logind")
        board.restart(guest)
        guest.refused("systemctl is-active systemd-logind")
        guest.run("systemctl start systemd-logind")
        guest.wait(_INHIBITS)
        guest.expect(board.MOUNTS, 0)
