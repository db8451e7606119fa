"""Booting and going down. A boot finds the disk as `off` left it, unless it says otherwise."""

import itertools

from tests.system import board
from tests.system.arm import chip, virt
from tests.system.arm.chip import CONTROL, LEVEL, ON, SAVED
from tests.system.board import PANEL, unit
from tests.system.machine import Failed, Guest

USERS_LEVEL = 180
LATER_LEVEL = 90
# What a boot loader leaves: lit by the level register, and lit by that and the PWM pin together.
SPLASH = {LEVEL: 40, CONTROL: 0x85}
SPLASH_WITH_PWM = {LEVEL: 48, CONTROL: 0x83}

# As a LUKS prompt would, this holds up /var until the screen can be read.
_PROMPT = f"""\
[Unit]
DefaultDependencies=no
[Service]
Type=oneshot
RemainAfterExit=yes
TimeoutStartSec=600
ExecStart=sh -c 'until i2cget -y 1 0x2c {CONTROL} | grep -q "[13579bdf]$"; do sleep 1; done'
"""
_LATE_VAR = "/late-var /var none bind,x-systemd.requires=prompt.service 0 0\n"


def _active_since_s(guest: Guest, name: str) -> float:
    return int(guest.run(f"systemctl show -P ActiveEnterTimestampMonotonic {name}")) / 1e6


def _lit_at_s(guest: Guest) -> float:
    for write in virt.writes(guest):
        if write.register == CONTROL and write.value & ON:
            return write.at_s
    raise Failed(f"the chip was never switched on: {virt.writes(guest)}")


def _expect_clean_stop(guest: Guest) -> None:
    """The console has systemd's warnings, as the journal has gone by then."""
    if complaints := [
        line
        for line in guest.console().splitlines()
        if "backlightd" in line and any(word in line for word in ("Fail", "Killing", "timed out"))
    ]:
        raise Failed("\n".join(complaints))


def _go_down(guest: Guest, verb: str) -> None:
    guest.run("systemctl log-target kmsg; dmesg --console-level notice")
    guest.shut_down(verb)
    _expect_clean_stop(guest)


def off(guest: Guest) -> None:
    """at_shutdown = "off" leaves the chip in standby at power-off"""
    chip.save_level(guest, USERS_LEVEL)
    chip.save_level(guest, 0)  # which no later boot may restore
    _go_down(guest, "poweroff")
    if chip.written(guest)[CONTROL] & ON:
        raise Failed(f"the chip is still on: {virt.writes(guest)[-5:]}")


def early(guest: Guest) -> str:
    """after a power-off at level 0, a dark chip gets the last visible level before basic.target"""
    chip.wait_until_lit(guest, USERS_LEVEL)
    lit_s, basic_s = _lit_at_s(guest), _active_since_s(guest, "basic.target")
    times = (
        f"at {lit_s:.1f} s, {lit_s - virt.adapter_appeared_s(guest):.1f} s after its adapter"
        f" appears and {basic_s - lit_s:.1f} s before basic.target"
    )
    if lit_s >= basic_s:
        raise Failed(times)
    return times


def orderly(guest: Guest) -> None:
    """that boot has no ordering cycle, failed unit or second start, and D-Bus is joined later"""
    guest.wait("systemctl is-system-running", "running")
    guest.refused("journalctl -q -b | grep -i 'ordering cycle'")
    guest.wait(board.device_property("Brightness"), f"u {USERS_LEVEL}")
    # systemd's own "Starting" comes before the journal does.
    guest.wait("journalctl -q -b -o cat -t backlightd | grep -c '^ready: '", 1)
    guest.expect("systemctl show -P NRestarts backlightd", 0)


def keep(guest: Guest) -> None:
    """at_shutdown = "keep" writes nothing at a reboot"""
    board.configure(guest, chip.configuration("keep"))
    guest.wait("systemctl reload backlightd")
    with chip.untouched(guest):
        _go_down(guest, "reboot")


def glide(guest: Guest) -> str:
    """a chip that the boot loader lit glides to the saved level, with no blink"""
    chip.wait_until_lit(guest, USERS_LEVEL)
    writes = virt.writes(guest)
    levels = [SPLASH[LEVEL], *(write.value for write in writes if write.register == LEVEL)]
    if any(write.register == CONTROL and write.value != SPLASH[CONTROL] for write in writes):
        raise Failed(f"the chip was switched off, or to another mode: {writes}")
    if any(after < before for before, after in itertools.pairwise(levels)):
        raise Failed(f"the light dipped: {levels}")
    # How many steps fit into the glide's second is up to the host, so that is only reported.
    return f"{len(levels) - 1} steps from {levels[0]} to {levels[-1]}"


def rescue(guest: Guest) -> None:
    """in rescue mode, with no D-Bus, the saved level and the tree are back"""
    guest.expect("systemctl is-active rescue.target", "active")
    guest.refused("systemctl is-active dbus.socket")
    chip.wait_until_lit(guest, USERS_LEVEL)
    chip.save_level(guest, LATER_LEVEL)


def as_found(guest: Guest) -> None:
    """at_shutdown = "as-found" gives back the boot loader's mode and level, after a restart too"""
    chip.choose_at_shutdown(guest, "as-found")
    if chip.written(guest).get(CONTROL, SPLASH_WITH_PWM[CONTROL]) == SPLASH_WITH_PWM[CONTROL]:
        raise Failed("the daemon never took the chip out of the boot loader's mode")
    _go_down(guest, "reboot")
    if any(chip.written(guest)[register] != value for register, value in SPLASH_WITH_PWM.items()):
        raise Failed(f"the chip was last sent {virt.writes(guest)[-6:]}")


def emergency(guest: Guest) -> None:
    """in emergency mode, with no udev and a read-only root, the chip is lit and the tree works"""
    guest.expect("systemctl is-active emergency.target", "active")
    guest.refused("systemctl is-active systemd-udevd")
    guest.run("[ ! -w /var/lib/backlightd ]")
    chip.wait_until_lit(guest, USERS_LEVEL)
    guest.wait(f"cat {PANEL}/actual_brightness", USERS_LEVEL)


def writable_later(guest: Guest) -> None:
    """when that boot goes on and /var becomes writable, the level is saved again"""
    pid = guest.run(unit("MainPID"))
    with chip.untouched(guest):
        guest.run("mount -o remount,rw /; systemctl rescue")
        board.wait_for_restart(guest, pid)
    chip.save_level(guest, LATER_LEVEL)


def make_var_late(guest: Guest) -> None:
    """And lose power in standby."""
    chip.stand_by(guest)
    guest.run("cat >/etc/systemd/system/prompt.service", _PROMPT)
    guest.run("cat >>/etc/fstab", _LATE_VAR)
    guest.run("mv /var /late-var; mkdir /var; sync")


def late_var(guest: Guest) -> None:
    """the chip is lit while /var waits at a prompt, and gets the saved level once it is mounted"""
    guest.expect("systemctl is-active var.mount", "active")
    if _lit_at_s(guest) >= _active_since_s(guest, "var.mount"):
        raise Failed("the light waited for /var")
    chip.wait_until_lit(guest, LATER_LEVEL)
    guest.run(f"grep -q '\"level\": {LATER_LEVEL},' {SAVED}")
    chip.save_level(guest, USERS_LEVEL)


def purge(guest: Guest) -> None:
    """purging leaves no unit, link, note or state, and writes nothing to the chip"""
    with chip.untouched(guest):
        guest.run("dpkg --purge backlightd")
    guest.wait("systemctl list-units --all --no-legend '*backlightd*'", "")
    guest.expect("find /etc /run /var/lib /usr/lib/systemd -name '*backlightd*'", "")
