"""QEMU's `virt` machine as a board with a device tree, and the log of what its chip was sent."""

import contextlib
import re
import subprocess
import tarfile
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tests.system.machine import Failed, Guest, emulated

HERE = Path(__file__).parent

# highmem=off: a 32-bit kernel need not then reach PCI above 4 GiB.
_MACHINE = ("qemu-system-arm", "-machine", "virt,highmem=off", "-cpu", "cortex-a15", "-m", "768")
# The machine has one serial port, the console. A PCI card adds ttyS0 to ttyS3.
_PORTS = ("-serial", "chardev:console", "-device", "pci-serial-4x,chardev2=agent,chardev3=uart")
_KERNEL_ARGUMENTS = (
    "console=ttyAMA0 quiet panic=-1 mitigations=off cryptomgr.notests systemd.wants=agent.service"
    # A busy host must not look like a hung service. The x86 guest tries the watchdog.
    " systemd.default_timeout_start_sec=900 systemd.service_watchdogs=no"
)
_AGENT = {
    "usr/local/sbin/agent": HERE.parent / "guest/agent.py",
    "etc/systemd/system/agent.service": HERE.parent / "guest/agent.service",
    "etc/systemd/system/agent.service.d/early.conf": HERE / "agent.conf",
}


class Write(NamedTuple):
    at_s: float  # since the kernel started
    register: int
    value: int

    def __repr__(self) -> str:
        return f"{self.register:02X}h={self.value:02X}h"


def run_in(folder: Path, *command: str | Path, stdin: str = "") -> str:
    result = subprocess.run(command, cwd=folder, input=stdin, capture_output=True, text=True)
    if result.returncode:
        raise Failed(f"{command[0]} ended with {result.returncode}: {result.stderr}")
    return result.stdout


def stage(image: Path, folder: Path, files: Iterable[Path]) -> None:
    """A disk to write on, `files` for its /opt, and QEMU's tree with each of ours added."""
    call = partial(run_in, folder)

    def as_roots(member: tarfile.TarInfo) -> tarfile.TarInfo:
        member.uid, member.gid, member.uname, member.gname = 0, 0, "root", "root"
        member.mode = 0o755 if member.name == "usr/local/sbin/agent" else 0o644
        return member

    call("cp", "--sparse=always", image / "root.img", ".")
    call(*_MACHINE, "-machine", "dumpdtb=virt.dtb", "-nodefaults", "-display", "none")
    qemus = call("dtc", "-q", "-I", "dtb", "-O", "dts", "virt.dtb")
    for parts in (["board"], ["board", "bring-up"], ["kernel-backlights"]):
        source = qemus + "".join((HERE / f"{part}.dts").read_text() for part in parts)
        call("dtc", "-q", "-I", "dts", "-O", "dtb", "-o", f"{parts[-1]}.dtb", stdin=source)
    with tarfile.open(folder / "files.tar", "w", format=tarfile.GNU_FORMAT) as archive:
        for name, file in (_AGENT | {f"opt/{file.name}": file for file in files}).items():
            archive.add(file, name, filter=as_roots)


def booted(
    image: Path,
    folder: Path,
    arguments: str = "",
    preset: Mapping[int, int] | None = None,
    tree: str = "board",
) -> contextlib.AbstractContextManager[Guest]:
    """`preset` is what the boot loader has left in the chip's registers. The others hold 0."""
    if preset:
        arguments += " board_i2c.preset=" + ",".join(f"{r},{v}" for r, v in preset.items())
    machine = (*_MACHINE, *_PORTS, "-dtb", f"{tree}.dtb")
    return emulated(image, folder, f"{_KERNEL_ARGUMENTS} {arguments}", machine)


def writes(guest: Guest) -> list[Write]:
    """All of this boot's, even once the guest is off."""
    found = re.findall(r"\[ *([\d.]+)\] board_i2c: (\w\w) <- (\w\w)", guest.console())
    return [Write(float(at), int(register, 16), int(value, 16)) for at, register, value in found]


def adapter_appeared_s(guest: Guest) -> float:
    (at,) = re.findall(r"\[ *([\d.]+)\] board_i2c: adapter appears", guest.console())
    return float(at)
