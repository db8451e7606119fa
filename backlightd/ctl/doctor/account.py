"""Whom the daemon runs as, and what that user may open. Nothing is opened to find out."""

import contextlib
import grp
import os
import pwd
import stat
import struct
from pathlib import Path
from typing import NamedTuple

from backlightd.ctl.doctor.finding import Finding, fail, ok
from backlightd.ctl.doctor.survey import SERVICE, Survey

SERVICE_USER = "backlightd"

# The tags of <linux/posix_acl.h>.
_ACL_USER, _ACL_OWNING_GROUP, _ACL_GROUP = 0x02, 0x04, 0x08


class Account(NamedTuple):
    uid: int
    groups: frozenset[int]

    @property
    def name(self) -> str:
        try:
            return pwd.getpwuid(self.uid).pw_name
        except KeyError:
            return str(self.uid)

    def may(self, path: Path, wanted: int) -> bool:
        status = path.stat()
        if self.uid == 0:
            return True
        if self.uid == status.st_uid:
            return status.st_mode >> 6 & wanted == wanted
        acl = _acl(path) or [(_ACL_OWNING_GROUP, 0o7, 0)]
        grants = [bits for tag, bits, who in acl if tag == _ACL_USER and who == self.uid] or [
            bits
            for tag, bits, who in acl
            if (tag == _ACL_GROUP and who in self.groups)
            or (tag == _ACL_OWNING_GROUP and status.st_gid in self.groups)
        ]
        if not grants:
            return status.st_mode & wanted == wanted
        # With an ACL, the mode's group bits are its mask.
        return any(bits & status.st_mode >> 3 & wanted == wanted for bits in grants)


def of_daemon(survey: Survey) -> Account:
    """The running daemon's; else the packaged service's; else our own."""
    if survey.daemon and (text := survey.daemon.proc("status")):
        rows = (line.partition(":") for line in text.split("\n"))
        ids = {key: [*map(int, v.split())] for key, _, v in rows if key in ("Uid", "Gid", "Groups")}
        return Account(ids["Uid"][1], frozenset([ids["Gid"][1], *ids["Groups"]]))
    unit = survey.units.get(SERVICE, {})
    try:
        user = pwd.getpwnam(unit.get("User", SERVICE_USER) or "root")
    except KeyError:
        return Account(os.geteuid(), frozenset([os.getegid(), *os.getgroups()]))
    groups = set(os.getgrouplist(user.pw_name, user.pw_gid))
    for name in unit.get("SupplementaryGroups", []):
        with contextlib.suppress(KeyError):
            groups.add(int(name) if name.isdigit() else grp.getgrnam(name).gr_gid)
    return Account(user.pw_uid, frozenset(groups))


def check(account: Account, path: Path, wanted: int = os.R_OK | os.W_OK) -> Finding:
    name = account.name
    for folder in reversed(path.resolve().parents):
        if not account.may(folder, os.X_OK):
            text = f"user {name} cannot enter {folder}, which holds {path}"
            return fail("permissions", text, f"Run `sudo chmod o+x {folder}`")
    if account.may(path, wanted):
        return ok("permissions", f"user {name} may use {path}")
    status = path.stat()
    try:
        group = grp.getgrgid(status.st_gid).gr_name
    except KeyError:
        group = str(status.st_gid)
    if status.st_gid and status.st_mode >> 3 & wanted == wanted:
        fix = f"Run `sudo usermod -aG {group} {name}`, then restart the daemon"
    elif wanted == os.R_OK:
        fix = f"Run `sudo chmod a+r {path}`"
    else:
        fix = (
            f"Give it mode 0660 and a group of {name}'s in a udev rule, then `sudo udevadm trigger`"
        )
    mode = stat.S_IMODE(status.st_mode)
    return fail("permissions", f"user {name} may not use {path} (group {group}, {mode:04o})", fix)


def _acl(path: Path) -> list[tuple[int, ...]]:
    try:
        return list(struct.iter_unpack("<HHI", os.getxattr(path, "system.posix_acl_access")[4:]))
    except OSError:  # it has none
        return []
