"""Writes frozen/seen and frozen/state by running an older tree. Only a new scenario needs it:

    mkdir /tmp/old && git archive e315a21 | tar -x -C /tmp/old
    python -m tests.promises.record /tmp/old [SCENARIO | state]...

The scenario `sysfs` needs that tree's FUSE library, mfusepy.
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
from tests.promises.scenarios import FROZEN, SCENARIOS
from tests.support import harness, namespace

SETTLE_S = 0.6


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

        def start(*arguments, config=None):
            tree = [] if "--sysfs" in arguments else ["--no-sysfs"]
            daemon = harness.Daemon(bus, folder, [*arguments, *tree])
            if config is not None:
                daemon.config.write_text(config)
                daemon.command += ["--config", daemon.config]
            stack.callback(daemon.stop)
            return daemon.start()

        yield start, folder


def record(scenario):
    seen = {}

    def see(key, what):
        assert key not in seen
        if callable(what):
            time.sleep(SETTLE_S)
            what = what()
        seen[key] = what

    with stage() as (start, folder), launcher(folder) as run:
        scenario(see, run, start, folder)
    rows = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in seen.items())
    (FROZEN / f"seen/{scenario.__name__}.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")


def record_states():
    with stage() as (start, _):
        daemon = start("--config", FROZEN / "state.toml")
        for line in (
            *("lit set 77 --fade 0", "twelve-bit set 3000 --fade 0"),
            *("standby set 201 --fade 0", "standby off"),
            *("unreachable sim nack on", "unreachable set 150 --fade 0"),
        ):
            daemon.ctl("--device", *line.split())
        daemon.stop()
        shutil.copytree(daemon.state_dir, FROZEN / "state", dirs_exist_ok=True)


def main(tree, *only):
    if problem := namespace.enter():
        sys.exit(f"cannot mount in private: {problem}")
    with tempfile.TemporaryDirectory() as scripts:
        install(Path(tree).resolve(), Path(scripts))
        for scenario in SCENARIOS:
            if not only or scenario.__name__ in only:
                record(scenario)
        if not only or "state" in only:
            record_states()


if __name__ == "__main__":
    main(*sys.argv[1:])
