"""Which signal the init script sends. `make test-image` tries it with the real daemon and init."""

import os

import pytest

from tests.support.harness import ROOT, run, tool

(SCRIPT,) = ROOT.glob("packaging/init/S*backlightd")
# As the real one at its start, it is deaf to the first SIGUSR2 if it is told to be.
DAEMON = """#!/bin/sh
case $* in *--check) exit ;; esac
for signal in TERM USR1 USR2; do trap "echo $signal >>signals; exit" $signal; done
[ -z "$DEAF" ] || trap 'trap "echo USR2 >>signals; exit" USR2' USR2
cd "$HERE"
echo 'backlightd: ready: panel' >&2
while :; do sleep 0.05; done
"""


@pytest.mark.parametrize(
    ("command", "signals"),
    [
        ("./script stop", "USR2"),
        ("./rcK", "USR1"),
        ("sh ./rcK", "USR1"),
        ("./login", "USR2"),  # somebody who runs rcK by hand does not end the system
        ("RUNLEVEL=6 ./script stop", "USR1"),
        ("./script shutdown", "USR1"),
        ("DEAF=1 ./script restart; ./script stop", "TERM USR2"),
    ],
)
def test_the_daemon_is_told_why_it_stops(may_mount, tmp_path, command, signals):
    programs = {
        "script": SCRIPT.read_text().replace("/usr/bin/backlightd", f"{tmp_path}/backlightd"),
        "backlightd": DAEMON,
        "rcK": "#!/bin/sh\n./script stop; exit $?\n",
        "login": "#!/bin/sh\n./rcK; exit $?\n",
        "modprobe": "#!/bin/sh\n",
        "logger": "#!/bin/sh\n",
    }
    for name, text in programs.items():
        (tmp_path / name).write_text(text.replace("/etc/default", str(tmp_path / "default")))
        (tmp_path / name).chmod(0o755)
    # This shell is process 1, and all that it started ends with it.
    init = f"mount -t tmpfs none /run; ./script start; {command}; cat signals"
    alone = (tool("unshare"), "--mount", "--pid", "--fork", "--kill-child", "--mount-proc")
    environment = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "HERE": str(tmp_path)}
    result = run(*alone, "sh", "-ec", init, cwd=tmp_path, env=environment)
    assert result.returncode == 0, result.stdout + result.stderr
    assert (tmp_path / "signals").read_text().split() == signals.split()
