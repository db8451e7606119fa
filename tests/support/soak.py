"""`make soak`: the state machines for a million events. Usage: python -m tests.support.soak [EVENTS [SEED]]"""

import gc
import logging
import os
import sys
import time
from functools import partial
from multiprocessing import Pool
from pathlib import Path

from backlightd.sim.kernel_backlight import BOARDS
from tests.support.automatic_machine import CHIPS, AutomaticMachine
from tests.support.contrary_machine import CASES, ContraryMachine
from tests.support.kernel_machine import KernelMachine
from tests.support.kiosk_machine import KioskMachine
from tests.support.machine import Machine
from tests.support.waking_machine import WakingMachine
from tests.support.wirings import VARIANTS

ROUNDS = 10
# By name: its share of the events, and how to make it. One that waits long at rest gets fewer.
MACHINES = {variant: (1, partial(Machine, variant)) for variant in VARIANTS}
MACHINES |= {f"{chip}, automatic": (0.25, partial(AutomaticMachine, chip)) for chip in CHIPS}
MACHINES |= {f"{chip}, waking": (0.05, partial(WakingMachine, chip)) for chip in CHIPS}
MACHINES |= {f"{chip}, kiosk": (0.05, partial(KioskMachine, chip)) for chip in CHIPS}
MACHINES |= {f"kernel, {board}": (0.05, partial(KernelMachine, board)) for board in BOARDS}
MACHINES |= {
    f"{variant}, {name}, way out {way_out}": (
        0.01,
        partial(ContraryMachine, name, variant, way_out=way_out),
    )
    for name, variant in CASES
    for way_out in (False, True)
}


def resident_kb():
    gc.collect()
    return int(Path("/proc/self/status").read_text().partition("VmRSS:")[2].split()[0])


def soak(events, seed, name):
    logging.disable(logging.CRITICAL)
    share, make = MACHINES[name]
    count = int(events * share / sum(share for share, _ in MACHINES.values()) / ROUNDS) + 1
    machine, samples_kb = make(seed), []
    for _ in range(ROUNDS):
        machine.run(count)
        samples_kb.append(resident_kb())
    found = [f"{name}: {violation}" for violation in machine.violations]
    return count * ROUNDS, found, machine.rig.time.now(), samples_kb[-1] - samples_kb[0]


def main(events=1_000_000, seed=1):
    start_s, results = time.monotonic(), []
    with Pool(len(os.sched_getaffinity(0))) as pool:
        for result in pool.imap_unordered(partial(soak, events, seed), MACHINES):
            results.append(result)
            print(*result[1][:3], sep="\n", end="\n" if result[1] else "", flush=True)
    counts, found, virtual_s, growths_kb = zip(*results, strict=True)
    print(
        f"{sum(counts):,} events and {sum(virtual_s) / 3600:.0f} virtual hours"
        f" on {len(MACHINES)} machines in {time.monotonic() - start_s:.0f} s"
    )
    violations = sum(map(len, found))
    print(
        f"{violations} violations. Most growth after a machine's first tenth: {max(growths_kb):+} kB"
    )
    return bool(violations)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
