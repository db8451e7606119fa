"""Usage: python -m tools.bench [MEASUREMENT...], inside a private mount namespace."""

import compileall
import os
import platform
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import backlightd
from tools.bench import at_rest, latency, load
from tools.bench.stand import Row, Stand, on_one_cpu

Measurement = Callable[[Stand], Iterator[Row]]

# These mostly wait for other processes to wake, so where those run matters.
ALSO_ON_ONE_CPU: list[Measurement] = [latency.dbus, latency.sysfs]
OTHERS: list[Measurement] = [
    latency.start_up,
    latency.commands,
    load.fades,
    load.kernel_fades,
    load.traffic,
    load.idle,
    at_rest.automatic,
    load.memory,
    load.scaling,
]


def report(stand: Stand, measurement: Measurement, suffix: str = "") -> None:
    with stand.bus():
        for row in measurement(stand):
            verdict = "" if row.goal is None else "met" if row.value <= row.goal else "MISSED"
            goal = "" if row.goal is None else f"goal {row.goal:g}"
            figure = f"{row.value:.3g}{row.unit}"
            print(
                f"{row.what + suffix:52} {figure:19} {goal:9} {verdict:6} {row.measured}",
                flush=True,
            )


def main(wanted: list[str]) -> None:
    known = {measurement.__name__: measurement for measurement in ALSO_ON_ONE_CPU + OTHERS}
    if unknown := set(wanted) - set(known):
        raise SystemExit(f"there is no measurement {min(unknown)}. Allowed: {', '.join(known)}")
    # As a package would, so that no start pays for compiling.
    compileall.compile_dir(Path(backlightd.__file__).parent, quiet=1)
    cpus = len(os.sched_getaffinity(0))
    print(f"Python {platform.python_version()}, Linux {platform.release()}, {cpus} CPUs\n")
    with tempfile.TemporaryDirectory(prefix="backlightd-") as folder:
        stand = Stand(Path(folder))
        for name in wanted or known:
            report(stand, known[name])
            if known[name] in ALSO_ON_ONE_CPU:
                with on_one_cpu():
                    report(stand, known[name], ", one CPU")


main(sys.argv[1:])
