"""A QEMU guest, and commands run in it."""

import contextlib
import json
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

# Only a failure waits this long.
PATIENCE_S = 240
_BOOT_S = 900

_KERNEL_ARGUMENTS = (
    "root=/dev/vda rw console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests no_timer_check"
    " memmap=4K$0x20000000 systemd.mask=serial-getty@ttyS0.service systemd.mask=getty.target"
    " systemd.mask=timers.target systemd.mask=e2scrub_reap.service"
)


class Failed(Exception):
    """A check does not hold."""


class Lost(Exception):
    """The guest no longer answers."""


def until(holds: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not holds():
        if time.monotonic() > deadline:
            raise Failed(f"after {PATIENCE_S} s, still not: {what}")
        time.sleep(0.2)


class Guest:
    def __init__(self, folder: Path) -> None:
        self.uart = folder / "uart"  # what the guest has sent on ttyS2
        self.folder = folder
        self._agent = socket.socket(socket.AF_UNIX)
        self._agent.connect(str(folder / "agent"))
        self._replies = self._agent.makefile("rb")
        self._id = 0
        self._off = False

    def send(self, command: str, stdin: str = "") -> None:
        self._id += 1
        request = {"id": self._id, "command": command, "input": stdin, "timeout_s": 3 * PATIENCE_S}
        self._agent.sendall(json.dumps(request).encode() + b"\n")

    def receive(self) -> tuple[int, str]:
        self._agent.settimeout(_BOOT_S)
        with contextlib.suppress(OSError):
            for line in self._replies:
                with contextlib.suppress(ValueError):  # noise from before the port was set up
                    reply = json.loads(line[line.index(b"{") :])
                    if reply["id"] == self._id:
                        return reply.get("status", 0), reply.get("output", "").strip()
        raise Lost(f"the guest does not answer. Its console ends:\n{self.console()[-3000:]}")

    def console(self) -> str:
        return (self.folder / "console").read_text(errors="replace")

    def shut_down(self, verb: str = "poweroff") -> None:
        """In good order, until the machine is off. A `reboot` ends it too."""
        self.send(f"systemctl {verb}")
        self._agent.settimeout(_BOOT_S)
        try:
            with contextlib.suppress(ConnectionError):
                self._replies.read()  # QEMU closes the socket as it ends
        except TimeoutError:
            raise Lost(f"the guest stays up. Its console ends:\n{self.console()[-3000:]}") from None
        self._off = True

    def attempt(self, command: str, stdin: str = "") -> tuple[int, str]:
        if self._off:
            return 1, f"the guest is off. Its console ends:\n{self.console()[-3000:]}"
        self.send(command, stdin)
        return self.receive()

    def run(self, command: str, stdin: str = "") -> str:
        status, output = self.attempt(command, stdin)
        if status != 0:
            raise Failed(f"`{command}` ended with {status}: {output}")
        return output

    def refused(self, command: str, *words: str) -> None:
        status, output = self.attempt(command)
        if status == 0 or not all(word in output for word in words):
            raise Failed(f"`{command}` should fail with {words}, but gave {status}: {output}")

    def expect(self, command: str, wanted: object) -> None:
        if (output := self.run(command)) != str(wanted):
            raise Failed(f"`{command}` gave {output!r}, not {wanted!r}")

    def wait(self, command: str, wanted: object = None) -> None:
        """Until the command succeeds, and prints `wanted` if that is given."""
        output = ""

        def holds() -> bool:
            nonlocal output
            status, output = self.attempt(command)
            return status == 0 and (wanted is None or output == str(wanted))

        try:
            until(holds, f"`{command}`" + ("" if wanted is None else f" gives {wanted!r}"))
        except Failed as failure:
            raise Failed(f"{failure}; last output: {output!r}") from None

    def monitor(self, command: str) -> Any:
        with socket.socket(socket.AF_UNIX) as channel, channel.makefile("rw") as stream:
            channel.settimeout(PATIENCE_S)
            channel.connect(str(self.folder / "monitor"))
            for name in ("qmp_capabilities", command):
                print(json.dumps({"execute": name}), file=stream, flush=True)
                reply = next(r for r in map(json.loads, stream) if {"return", "error"} & r.keys())
            return reply["return"]


def booted(
    image: Path, folder: Path, arguments: str = "", memory_mb: int = 768
) -> contextlib.AbstractContextManager[Guest]:
    """The x86 guest. `folder` also holds board.aml."""
    # fmt: off
    return emulated(image, folder, f"{_KERNEL_ARGUMENTS} {arguments}", [
        "qemu-system-x86_64", "-machine", "pc", "-vga", "std", "-acpitable", "file=board.aml",
        "-serial", "chardev:console", "-serial", "chardev:agent", "-serial", "chardev:uart",
        "-m", str(memory_mb),
    ])
    # fmt: on


@contextlib.contextmanager
def emulated(image: Path, folder: Path, arguments: str, machine: Sequence[str]) -> Iterator[Guest]:
    """`folder` holds root.img, which keeps changes, and files.tar.

    `machine` is QEMU and its board, which wires up the character devices console, agent and uart.
    """
    (folder / "agent").unlink(missing_ok=True)
    # fmt: off
    qemu = subprocess.Popen([
        *machine, "-accel", "tcg", "-smp", "1",
        "-nodefaults", "-nic", "none", "-display", "none", "-no-reboot", "-device", "virtio-rng-pci",
        "-chardev", "file,id=console,path=console", "-chardev", "file,id=uart,path=uart",
        "-chardev", "socket,id=agent,path=agent,server=on,wait=off",
        "-qmp", "unix:monitor,server=on,wait=off",
        "-kernel", image / "vmlinuz", "-initrd", image / "initrd.img", "-append", arguments,
        "-drive", "file=root.img,format=raw,if=virtio,cache=unsafe",
        "-drive", "file=files.tar,format=raw,if=virtio,readonly=on",
    ], cwd=folder, stdin=subprocess.DEVNULL)
    # fmt: on
    try:
        guest = _connect(folder, qemu)
        guest.receive()  # the agent's greeting
        yield guest
    finally:
        qemu.terminate()
        qemu.wait()


def _connect(folder: Path, qemu: subprocess.Popen[bytes]) -> Guest:
    while qemu.poll() is None:
        with contextlib.suppress(FileNotFoundError, ConnectionRefusedError):
            return Guest(folder)
        time.sleep(0.05)
    raise Lost(f"QEMU ended with status {qemu.returncode}")
