"""What starts the daemon on this machine, so that a remedy names a command that is there."""

import contextlib
import os
from pathlib import Path
from typing import NamedTuple

BOOTED_BY_SYSTEMD = Path("/run/systemd/system")
SCRIPTS = Path("/etc/init.d")


class InitSystem(NamedTuple):
    systemd: bool = False
    script: Path | None = None  # ours, where there is no systemd

    def command(self, verb: str) -> str:
        """To start, stop or restart the daemon. It follows the word "run"."""
        if self.systemd:
            return f"`sudo systemctl {verb} backlightd`"
        if self.script:
            return f"`{self.script} {verb}`"
        return {
            "start": "`backlightd`",
            "stop": "`killall -USR2 backlightd`",
            "restart": "`backlightd` anew",
        }[verb]

    @property
    def log(self) -> str:
        if self.systemd:
            return "`journalctl -u backlightd -b`"
        return "the system log" if self.script else "the daemon's output"


def find() -> InitSystem:
    if os.path.isdir(BOOTED_BY_SYSTEMD):
        return InitSystem(systemd=True)
    with contextlib.suppress(OSError):
        for script in sorted(SCRIPTS.glob("*backlightd")):  # an image may renumber it
            return InitSystem(script=script)
    # In a chroot, systemd is installed but not running.
    return InitSystem(any(os.path.exists(f"{path}/systemctl") for path in os.get_exec_path()))
