"""A root such as Buildroot makes, put together from the Debian guest's files and `make install`."""

import lzma
import os
import re
import shutil
import subprocess
from pathlib import Path

HERE = Path(__file__).parent
ROOT = HERE.parents[2]

_LIBRARIES = "usr/lib/x86_64-linux-gnu"
_LOADER = "ld-linux-x86-64.so.2"
_PACKAGES = "usr/lib/python3/dist-packages"
_MODULES = ("i2c-stub", "i2c-dev", "fuse")
_FOLDERS = f"dev proc run sys tmp var/lib usr/bin usr/sbin usr/lib64 {_LIBRARIES} {_PACKAGES}"
_LINKS = {
    **{name: f"usr/{name}" for name in ("bin", "sbin", "lib", "lib64")},
    f"usr/lib64/{_LOADER}": f"../lib/x86_64-linux-gnu/{_LOADER}",
    "var/run": "../run",
    "init": "bin/busybox",
}


def _call(*command: str | Path, **options) -> str:
    done = subprocess.run(command, capture_output=True, text=True, **options)
    if done.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


class _Donor:
    """The Debian guest's disk, which is read without a mount."""

    def __init__(self, disk: Path, root: Path) -> None:
        self._disk, self._root = disk, root

    def _ask(self, request: str) -> str:
        return _call("debugfs", "-R", request, self._disk)

    def names(self, folder: str) -> list[str]:
        return [line.split("/")[5] for line in self._ask(f"ls -p /{folder}").split()]

    def text(self, path: str) -> str:
        return self._ask(f"cat /{path}")

    def take(self, path: str) -> Path:
        """A file or a folder, or a link and what it points at."""
        taken = self._root / path
        if not os.path.lexists(taken):
            taken.parent.mkdir(parents=True, exist_ok=True)
            self._ask(f'rdump /{path} "{taken.parent}"')
        if not os.path.lexists(taken):  # debugfs has no exit status for that
            raise SystemExit(f"{self._disk} has no /{path}")
        if taken.is_symlink():
            return self.take(os.path.normpath(Path(path).parent / taken.readlink()).lstrip("/"))
        return taken


def _take_libraries(donor: _Donor, programs: list[Path]) -> None:
    """Each library that a file names: a few more than it links, but with no need for binutils."""
    lacking = set(donor.names(_LIBRARIES))
    while programs:
        names = re.findall(rb"(?<=\0)[\w+.-]{3,60}\.so[\d.]*(?=\0)", programs.pop().read_bytes())
        for name in lacking.intersection(map(bytes.decode, names)):
            lacking.remove(name)
            programs.append(donor.take(f"{_LIBRARIES}/{name}"))


def _take_programs(donor: _Donor) -> None:
    python = donor.take("usr/bin/python3")
    standard = donor.take(f"usr/lib/{python.name}")
    for unwanted in standard.glob("config-*"):
        shutil.rmtree(unwanted)
    for name in {"dbus_next", "pyudev", "smbus2", "six.py"}.intersection(donor.names(_PACKAGES)):
        donor.take(f"{_PACKAGES}/{name}")
    donor.take("usr/share/dbus-1/system.conf")
    others = ["usr/bin/busybox", "usr/bin/dbus-daemon", "usr/bin/dbus-send"]
    others += [f"{_LIBRARIES}/{name}" for name in (_LOADER, "libudev.so.1", "libgcc_s.so.1")]
    _take_libraries(donor, [python, *map(donor.take, others), *standard.glob("lib-dynload/*.so")])


def _take_modules(donor: _Donor, root: Path) -> None:
    """Unpacked, as not every BusyBox reads xz. One that is not listed is built in."""
    (release,) = (name for name in donor.names("usr/lib/modules") if name[:1].isdigit())
    folder = f"usr/lib/modules/{release}"
    rows = (line.partition(":") for line in donor.text(f"{folder}/modules.dep").splitlines())
    needs = {module: others.split() for module, _, others in rows}
    wanted = [module for module in needs if Path(module).name.split(".")[0] in _MODULES]
    listing = ""
    for module in {*wanted, *(other for each in wanted for other in needs[each])}:
        file = donor.take(f"{folder}/{module}")
        if file.suffix == ".xz":
            file.with_suffix("").write_bytes(lzma.decompress(file.read_bytes()))
            file.unlink()
        listing += f"{module}: {' '.join(needs[module])}\n".replace(".ko.xz", ".ko")
    (root / folder / "modules.dep").write_text(listing)


def build(guest: Path, folder: Path) -> None:
    """Leaves vmlinuz and initrd.img in `folder`. The root is that initramfs, made read-only."""
    os.umask(0o022)
    root = folder / "root"
    shutil.copytree(HERE / "overlay", root)
    for path in [root, *root.rglob("*")]:  # whatever the checkout's modes are
        path.chmod(0o755 if path.is_dir() or path.read_bytes().startswith(b"#!") else 0o644)
    for name in _FOLDERS.split():
        (root / name).mkdir(parents=True, exist_ok=True)
    for name, target in _LINKS.items():
        (root / name).symlink_to(target)
    shutil.copy(HERE.parent / "guest/agent.py", root / "opt/agent")

    donor = _Donor(guest / "root.img", root)
    _take_programs(donor)
    _take_modules(donor, root)
    for applet in _call("chroot", root, "/bin/busybox", "--list").split():
        if not os.path.lexists(root / "usr/bin" / applet):
            (root / "usr/bin" / applet).symlink_to("busybox")

    _call(
        "make", "-C", ROOT, "install", "INIT=busybox", "PYTHON=/usr/bin/python3", f"DESTDIR={root}"
    )
    _call(
        "chroot",
        root,
        "/usr/bin/python3",
        "-m",
        "compileall",
        "-q",
        "/usr/share/backlightd",
        "/" + _PACKAGES,
    )
    pack = "cd / && find . | cpio -o -H newc"
    with open(folder / "initrd.img", "wb") as initrd:
        command = ["chroot", root, "/usr/bin/env", "PATH=/bin", "sh", "-ec", pack]
        subprocess.run(command, stdout=initrd, stderr=subprocess.DEVNULL, check=True)
    (folder / "vmlinuz").symlink_to(guest / "vmlinuz")
