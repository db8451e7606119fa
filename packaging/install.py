"""`make install` and `make uninstall`: which file goes where. The Makefile names the folders."""

import contextlib
import os
import re
import shlex
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import generate
from generate import PROGRAMS, ROOT
from links import relink

# Source pattern, the variable that names its folder, and the path below that.
COPIES = (
    ("systemd/10-backlightd.rules", "UDEVRULESDIR", "{name}"),
    ("systemd/99-ubacklight.rules", "UDEVRULESDIR", "{name}"),
    ("dbus/*.conf", "DBUSDIR", "system.d/{name}"),
    ("dbus/*.xml", "DBUSDIR", "interfaces/{name}"),
    ("dbus/*.policy", "POLKITDIR", "actions/{name}"),
)
# What each value of INIT adds to those.
INIT_COPIES = {
    "systemd": (
        ("systemd/*.service", "UNITDIR", "{name}"),
        ("systemd/*.socket", "UNITDIR", "{name}"),
        ("systemd/*.timer", "UNITDIR", "{name}"),
        ("systemd/*.sysusers", "SYSUSERSDIR", "{stem}.conf"),
        ("systemd/*.modules-load", "MODULESLOADDIR", "{stem}.conf"),
        ("systemd/*.rules", "UDEVRULESDIR", "{name}"),
        ("systemd/boot-helper", "LIBEXECDIR", "backlightd/{name}"),
        ("dbus/*.service", "DBUSDIR", "system-services/{name}"),  # it can only start a unit
    ),
    "busybox": (("packaging/init/S*backlightd", "SYSCONFDIR", "init.d/{name}"),),
    "none": (),
}
# Only the Debian source package has this folder.
GENERATED = ROOT / "packaging/generated"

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
        "/etc/default/backlightd": place("SYSCONFDIR", "default/backlightd"),
    }
    return re.sub("|".join(moved), lambda match: str(moved[match[0]]), text)


def init_system() -> str:
    if (name := os.environ["INIT"]) not in INIT_COPIES:
        sys.exit(f"INIT must be one of {', '.join(INIT_COPIES)}, not {name!r}")
    return name


def copies() -> dict[Path, Path]:
    """Where each of those sources goes."""
    places = {}
    for pattern, variable, name in COPIES + INIT_COPIES[init_system()]:
        sources = sorted(ROOT.glob(pattern))
        if not sources:
            sys.exit(f"the source tree is incomplete: it has no {pattern}")
        for source in sources:
            places[source] = place(variable, name.format(name=source.name, stem=source.stem))
    return places


def manual() -> dict[Path, Path]:
    """Where each of its files and folders goes."""
    docs = ROOT / "docs"
    places = {source: place("DOCDIR", source.relative_to(docs)) for source in docs.rglob("*")}
    return places | {docs: place("DOCDIR"), ROOT / "README.md": place("DOCDIR", "README.md")}


def contents() -> Iterator[tuple[Path, str | bytes, int]]:
    """Each file but the configuration and the generated ones: its path, content and mode."""
    for source in (ROOT / "backlightd").rglob("*.py"):
        yield place("MODULEDIR", source.relative_to(ROOT)), relocate(source.read_text()), 0o644
    for source, path in copies().items():
        text = relocate(source.read_text())
        yield path, text, 0o755 if text.startswith("#!") else 0o644
    places = copies() | manual()
    for source, path in manual().items():
        if source.suffix == ".md":
            yield path, relink(source, places), 0o644
        elif source.is_file():
            yield path, source.read_bytes(), 0o644

    helper = place("LIBEXECDIR", "backlightd/mount-helper")
    yield helper, launcher("backlightd.daemon.mount_helper"), 0o755
    helper = place("LIBEXECDIR", "backlightd/handover-helper")
    yield helper, launcher("backlightd.daemon.handover_helper"), 0o755
    for name, (module, _) in PROGRAMS.items():
        yield place("BINDIR", name), launcher(module), 0o755


def generated_places() -> dict[str, Path]:
    places = {}
    for name, (_, section) in PROGRAMS.items():
        page, bash, zsh = generate.file_names(name)
        places[page] = place("MANDIR", f"man{section}", page)
        places[bash] = place("BASHCOMPDIR", name)
        places[zsh] = place("ZSHCOMPDIR", f"_{name}")
    return places


def generated() -> list[tuple[Path, str, int]]:
    """The man pages and the completion, which nothing else needs."""
    places = generated_places()
    if GENERATED.is_dir():
        texts = {name: (GENERATED / name).read_text() for name in places}
    elif lacking := generate.lacking():
        print(
            "Left out the man pages and the shell completion. To have them, run:"
            f" {shlex.join([sys.executable, '-m', 'pip', 'install', *lacking])},"
            " or name a Python that has those in BUILD_PYTHON",
            file=sys.stderr,
        )
        return []
    else:
        texts = generate.files()
    return [(path, relocate(texts[name]), 0o644) for name, path in places.items()]


def first_configuration() -> str:
    text = relocate((ROOT / "packaging/backlightd.toml").read_text())
    if init_system() == "systemd":
        return text
    scripts = [path for path in copies().values() if path.parent.name == "init.d"]
    advice = f"run: {scripts[0]} restart" if scripts else "restart backlightd"
    return text.replace("run: systemctl restart backlightd", advice)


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
    files = [*contents(), *generated()]  # fail before touching anything
    os.umask(0o022)
    remove_modules()
    for path, content, mode in files:
        write(staged(path), content, mode)
    configuration = staged(place("SYSCONFDIR", "backlightd/backlightd.toml"))
    (configuration.parent / "conf.d").mkdir(parents=True, exist_ok=True)
    if not os.path.lexists(configuration):
        write(configuration, first_configuration(), 0o644)


def uninstall() -> None:
    paths = [*(path for path, _, _ in contents()), *generated_places().values()]
    remove_modules()
    for path in paths:
        staged(path).unlink(missing_ok=True)
    for folder in sorted({parent for path in paths for parent in path.parents}, reverse=True):
        if "backlightd" in folder.parts:  # the others are shared
            with contextlib.suppress(OSError):
                staged(folder).rmdir()


if __name__ == "__main__":
    {"install": install, "uninstall": uninstall}[sys.argv[1]]()
