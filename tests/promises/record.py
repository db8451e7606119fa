"""Writes a release's seen/ and state/ by running its tree. Only a new scenario needs it:

    mkdir /tmp/old && git archive e315a21 | tar -x -C /tmp/old
    python -m tests.promises.record /tmp/old e315a21 [SCENARIO | state]...

The scenario `sysfs` needs e315a21's FUSE library, mfusepy.
"""

import contextlib
import json
import shutil
import sys
import tempfile
import time
import tomllib
from pathlib import Path

from tests.promises.launcher import launcher
from tests.promises.scenarios import BOOT_ID, FIRST, FROZEN, RELEASES, on_bus
from tests.support import harness, namespace

SETTLE_S = 1.2


def install(tree, scripts):
    sys.path.insert(0, str(tree))
    project = tomllib.loads((tree / "pyproject.toml").read_text())["project"]
    for name, entry in project["scripts"].items():
        module, _, function = entry.partition(":")
        (scripts / name).write_text(
            f"#!{sys.executable}\nimport sys\nsys.path.insert(0, {str(tree)!r})\n"
            f"from {module} import {function}\nsys.exit({function}())\n"
        )
        (scripts / name).chmod(0o755)
    harness.BIN = scripts


@contextlib.contextmanager
def stage():
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        folder = Path(name)
        stack.callback((bus := harness.Bus(folder)).stop)

        def start(*arguments, config=None, **options):
            tree = [] if "--sysfs" in arguments else ["--no-sysfs"]
            daemon = harness.Daemon(bus, folder, [*arguments, *tree], **options)
            if config is not None:
                daemon.config.write_text(config)
                daemon.command += ["--config", daemon.config]
            stack.callback(daemon.stop)
            return daemon.start()

        yield start, folder


def record(scenario, frozen):
    seen = {}

    def see(key, what):
        assert key not in seen
        if callable(what):
            time.sleep(SETTLE_S)
            what = what()
        seen[key] = what

    with stage() as (start, folder), launcher(folder) as run:
        scenario(see, run, start, folder, frozen)
    rows = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in seen.items())
    (frozen / f"seen/{scenario.__name__}.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")


def record_format_1(frozen):
    with stage() as (start, _):
        daemon = start("--config", frozen / "state.toml")
        for line in (
            *("lit set 77 --fade 0", "twelve-bit set 3000 --fade 0"),
            *("standby set 201 --fade 0", "standby off"),
            *("unreachable sim nack on", "unreachable set 150 --fade 0"),
        ):
            daemon.ctl("--device", *line.split())
        daemon.stop()
        shutil.copytree(daemon.state_dir, frozen / "state", dirs_exist_ok=True)


def record_format_2(frozen, files):
    with stage() as (start, folder):
        notes = ["--runtime-dir", folder / "run"] if files == "with-notes" else []
        config = (frozen / "state.toml").read_text().replace("= 3600", "= 0.2")
        daemon = start("--boot-id", BOOT_ID, *notes, config=config)
        for line in (
            *("lit set 77 --fade 0", "twelve-bit set 3000 --fade 0", "one-wire set 300 --fade 0"),
            *("zero set 90 --fade 0", "zero set 0 --fade 0"),
            *("standby set 201 --fade 0", "standby off"),
            *("unreachable sim nack on", "unreachable set 150 --fade 0"),
            *("idle-dimmed set 180 --fade 0", "idle-dark set 190 --fade 0"),
            *("learnt set 75% --fade 0", "manual set 30% --fade 0", "pinned set 220 --fade 0"),
        ):
            daemon.ctl("--device", *line.split())
        for name in "learnt", "manual":
            show = ("--device", name, "auto", "show", "--json")
            harness.eventually(
                lambda s=show: len(json.loads(daemon.ctl(*s).stdout)["Corrections"]), 1
            )
        daemon.ctl("--device", "manual", "auto", "off")
        daemon.becomes("IdleState", "off", on_bus("idle-dark"))
        time.sleep(SETTLE_S)
        daemon.stop()
        for place in ("state", "run") if notes else ("state",):
            shutil.copytree(folder / place, frozen / "state" / files / place, dirs_exist_ok=True)


def main(tree, release, *only):
    frozen = FROZEN / release
    if problem := namespace.enter():
        sys.exit(f"cannot mount in private: {problem}")
    with tempfile.TemporaryDirectory() as scripts:
        install(Path(tree).resolve(), Path(scripts))
        if not only or "state" in only:
            if release == FIRST:
                record_format_1(frozen)
            else:
                record_format_2(frozen, "with-notes")
                record_format_2(frozen, "disk-only")
        for scenario in RELEASES[release]:
            if not only or scenario.__name__ in only:
                record(scenario, frozen)


if __name__ == "__main__":
    main(*sys.argv[1:])
