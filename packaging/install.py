"""`make install` and `make uninstall`: which file goes where. The Makefile names the folders."""

import contextlib
import os
import re
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import completion
import manual
import parsers
from parsers import ROOT

# Source pattern, the variable that names its folder, and the path below that.
COPIES = (
    ("systemd/*.service", "UNITDIR", "{name}"),
    ("systemd/*.socket", "UNITDIR", "{name}"),
    ("systemd/*.timer", "UNITDIR", "{name}"),
    ("systemd/*.sysusers", "SYSUSERSDIR", "{stem}.conf"),
    ("systemd/*.modules-load", "MODULESLOADDIR", "{stem}.conf"),
    ("systemd/*.rules", "UDEVRULESDIR", "{name}"),
    ("dbus/*.conf", "DBUSDIR", "system.d/{name}"),
    ("dbus/*.service", "DBUSDIR", "system-services/{name}"),
    ("dbus/*.xml", "DBUSDIR", "interfaces/{name}"),
    ("dbus/*.policy", "POLKITDIR", "actions/{name}"),
    ("README.md", "DOCDIR", "{name}"),
)
PROGRAMS = {"backlightd.daemon.main": 8, "backlightd.ctl.main": 1}  # and their manual sections

# -I keeps PYTHONPATH and the user's site folder out of a program that may run as root.
LAUNCHER = """\
#!{python} -I
import sys

sys.path.insert(0, {library!r})
from {module} import main

sys.exit(main())
"""


def place(variable: str, *below: str | Path) -> Path:
    """A path as the target sees it."""
    value = os.environ[variable]
    if not re.fullmatch(r"/[\w./+@~-]*", value):
        sys.exit(f"{variable} must be an absolute path that a unit file can hold, not {value!r}")
    return Path(value, *below)


def staged(path: Path) -> Path:
    return Path(os.environ.get("DESTDIR", "") + str(path))


def relocate(text: str) -> str:
    """Replace the standard paths, which the sources spell out, with the chosen ones."""
    moved = {
        "/usr/bin/backlightd": place("BINDIR", "backlightd"),
        "/usr/bin/backlightctl": place("BINDIR", "backlightctl"),
        "/usr/libexec/backlightd": place("LIBEXECDIR", "backlightd"),
        "/usr/share/doc/backlightd": place("DOCDIR"),
        "/etc/backlightd": place("SYSCONFDIR", "backlightd"),
    }
    return re.sub("|".join(moved), lambda match: str(moved[match[0]]), text)


def contents() -> Iterator[tuple[Path, str | bytes, int]]:
    """Each file but the configuration: its path, content and mode."""
    for source in (ROOT / "backlightd").rglob("*.py"):
        yield place("MODULEDIR", source.relative_to(ROOT)), relocate(source.read_text()), 0o644
    for pattern, variable, name in COPIES:
        for source in ROOT.glob(pattern):
            path = place(variable, name.format(name=source.name, stem=source.stem))
            yield path, relocate(source.read_text()), 0o644
    for source in (ROOT / "docs").rglob("*"):
        if source.is_file():
            yield place("DOCDIR", source.relative_to(ROOT / "docs")), source.read_bytes(), 0o644

    helper = place("LIBEXECDIR", "backlightd/mount-helper")
    yield helper, launcher("backlightd.daemon.mount_helper"), 0o755
    helper = place("LIBEXECDIR", "backlightd/handover-helper")
    yield helper, launcher("backlightd.daemon.handover_helper"), 0o755
    script = relocate((ROOT / "systemd/boot-helper").read_text())
    yield place("LIBEXECDIR", "backlightd/boot-helper"), script, 0o755
    for module, section in PROGRAMS.items():
        program = parsers.load(module)
        name = program.path[0]
        yield place("BINDIR", name), launcher(module), 0o755
        page = manual.page(program, section, sys.modules["backlightd"].__version__)
        yield place("MANDIR", f"man{section}/{name}.{section}"), relocate(page), 0o644
        yield place("BASHCOMPDIR", name), completion.script(program, "bash"), 0o644
        yield place("ZSHCOMPDIR", f"_{name}"), completion.script(program, "zsh"), 0o644


def launcher(module: str) -> str:
    return LAUNCHER.format(python=place("PYTHON"), library=str(place("MODULEDIR")), module=module)


def write(path: Path, content: str | bytes, mode: int) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    path.chmod(mode)


def remove_modules() -> None:
    """With their byte code, and any that only an earlier version had."""
    folder = staged(place("MODULEDIR", "backlightd"))
    if (folder / "__init__.py").exists():
        shutil.rmtree(folder)


def install() -> None:
    files = list(contents())  # fail before touching anything
    os.umask(0o022)
    remove_modules()
    for path, content, mode in files:
        write(staged(path), content, mode)
    configuration = staged(place("SYSCONFDIR", "backlightd/backlightd.toml"))
    (configuration.parent / "conf.d").mkdir(parents=True, exist_ok=True)
    if not os.path.lexists(configuration):
        write(configuration, relocate((ROOT / "packaging/backlightd.toml").read_text()), 0o644)


def uninstall() -> None:
    paths = [path for path, _, _ in contents()]
    remove_modules()
    for path in paths:
        staged(path).unlink(missing_ok=True)
    for folder in sorted({parent for path in paths for parent in path.parents}, reverse=True):
        if "backlightd" in folder.parts:  # the others are shared
            with contextlib.suppress(OSError):
                staged(folder).rmdir()


if __name__ == "__main__":
    {"install": install, "uninstall": uninstall}[sys.argv[1]]()
