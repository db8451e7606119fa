"""Whether the daemon runs, and what it says of each chip."""

from collections.abc import Iterator

from backlightd.ctl import activation
from backlightd.ctl.doctor import problems
from backlightd.ctl.doctor.finding import Finding, fail, note, ok, skip
from backlightd.ctl.doctor.survey import SERVICE, Survey

JOURNAL, RESTART = activation.JOURNAL, activation.RESTART


def check(survey: Survey) -> Iterator[Finding]:
    daemon, unit = survey.daemon, survey.units.get(SERVICE, {})
    if survey.bus_problem:
        how = " with `sudo systemctl start dbus`" if activation.INIT.systemd else ""
        fix = f"Start D-Bus{how}, or name another bus with --bus"
        yield fail("service", survey.bus_problem, fix)
    elif not daemon:
        yield _absent(survey)
    elif daemon.problem:
        text = f"the daemon (pid {daemon.pid}) has its bus name, but: {daemon.problem}"
        yield fail("service", text, f"See {JOURNAL}, then run {RESTART}")
    else:
        yield ok("service", f"the daemon (pid {daemon.pid}) answers on {survey.address}")
        if unit.get("UnitFileState") == "disabled":
            fix = "Run `sudo systemctl enable backlightd`"
            yield note("service", f"{SERVICE} does not start at boot", fix)


def _absent(survey: Survey) -> Finding:
    text = f"the daemon is not running on {survey.address}"
    unit = survey.units.get(SERVICE)
    if unit is None and not activation.INIT.systemd:
        return fail("service", text, f"Run {activation.INIT.command('start')}")
    if unit is None:
        return fail("service", text, f"Install {SERVICE} and start it, or run `backlightd`")
    if unit.get("LoadState") == "masked":
        return fail("service", f"{text}: {SERVICE} is masked", f"Run {activation.UNMASK}")
    state = unit.get("ActiveState")
    text = ": ".join(filter(None, [text, f"{SERVICE} is {state}", unit.get("StatusText")]))
    if state == "inactive":
        return fail("service", text, "Run `sudo systemctl enable --now backlightd`")
    return fail("service", text, f"Put right what {JOURNAL} shows, then run {RESTART}")


def chip(name: str, survey: Survey) -> Iterator[Finding]:
    """From the running daemon's properties, which cost no transfer."""
    assert survey.daemon
    if survey.daemon.problem:
        yield skip("chip", "the daemon has it, and does not answer")
        return
    if name not in survey.devices:
        fix = "Run `backlightctl reload`, or give --config the daemon's file"
        yield fail("chip", "it is configured, but the running daemon does not have it", fix)
        return
    yield from problems.findings(survey.devices[name])
