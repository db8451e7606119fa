"""The sleep inhibitor, and the opt-in of `backlightctl desktop`."""

from pathlib import Path

from backlightd.ctl import desktop
from backlightd.ctl.activation import INIT
from backlightd.ctl.doctor import module
from backlightd.ctl.doctor.finding import Finding, fail, note, ok, skip
from backlightd.ctl.doctor.service import JOURNAL, RESTART
from backlightd.ctl.doctor.survey import SOCKET, Peer, Survey

ROOT = Path("/")


def inhibitor(survey: Survey) -> Finding:
    if survey.bus_problem:
        return skip("logind", "there is no bus to ask it on")
    if not survey.logind:
        return note("logind", "logind is not on this bus, so the daemon is not told of sleep")
    if problem := survey.logind.problem:
        text = f"logind does not list its inhibitors: {problem}"
        log = "`systemctl status systemd-logind`" if INIT.systemd else "logind's own log"
        return fail("logind", text, f"See {log}")
    if not survey.daemon:
        return skip("logind", "only a running daemon holds the sleep inhibitor")
    for what, who, _, mode, *_ in survey.inhibitors:
        if (who, mode) == ("backlightd", "delay") and "sleep" in what.split(":"):
            return ok("logind", "the daemon holds its sleep inhibitor")
    if survey.only_the_kernels:  # there is no tree, and the kernel suspends its own devices
        text = "the daemon holds no sleep inhibitor, which just after its start is normal"
        return note("logind", text, f"If this stays, see why in {JOURNAL}")
    text = "the daemon holds no sleep inhibitor, so a client of the tree can abort a suspend"
    if survey.units.get(SOCKET, {}).get("ActiveState", "active") != "active":
        text += f". Without polkit it needs the mount helper, and {SOCKET} is not listening"
        fix = f"Run `sudo systemctl unmask {SOCKET}; sudo systemctl restart {SOCKET}`"
        return fail("logind", text, f"{fix}, then {RESTART}")
    fix = f"See why in {JOURNAL}. Without polkit, run it as root or from its unit"
    return fail("logind", text, f"{fix}, whose mount helper takes the inhibitor")


def opt_in(survey: Survey) -> Finding:
    if not INIT.systemd:
        return skip("desktop", "the opt-in for GNOME and logind is for systems with systemd")
    state = desktop.state_of(desktop.drop_ins(ROOT))
    in_effect = _in_effect(survey.logind)
    subject, restart = "the opt-in for GNOME and logind", f"Reboot, or run {desktop.RESTART}"
    if module.serves_all(survey) or survey.only_the_kernels:
        if state == "disabled":
            return ok("desktop", "desktops and logind see a real kernel device, with no opt-in")
        why = "the kernel's own backlight" if survey.only_the_kernels else "the kernel module"
        fix = "Run `sudo backlightctl desktop disable`"
        return note("desktop", f"with {why}, {subject} is not needed", fix)
    if state == "disabled" and in_effect:
        return note("desktop", f"{subject} is not installed, but logind still has it", restart)
    if state == "disabled":
        fix = "Only GNOME and other clients of logind need it: `sudo backlightctl desktop enable`"
        return note("desktop", f"{subject} is not installed, so they ignore the tree", fix)
    if state == "incomplete":
        fix = "Run `sudo backlightctl desktop enable`, or `disable`"
        return fail("desktop", f"{subject} is only partly installed", fix)
    if not survey.logind:
        return note("desktop", f"{subject} is installed, but logind is not on this bus")
    if in_effect is None:
        why = f"{subject} is installed, but only root can see whether logind has it"
        return skip("desktop", why, "Run this with sudo")
    if not in_effect:
        return fail("desktop", f"{subject} is installed, but the running logind lacks it", restart)
    return ok("desktop", f"{subject} is installed, and the running logind has it")


def _in_effect(logind: Peer | None) -> bool | None:
    """By the process's own environment: systemd shows the one that the next start would get."""
    environment = logind.proc("environ") if logind else None
    return None if environment is None else f"{desktop.VARIABLE}=0" in environment.split("\0")
