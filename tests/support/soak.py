"""`make soak`: the state machine for a million events. Usage: python -m tests.support.soak [EVENTS [SEED]]"""

import gc
import logging
import sys
import time
from pathlib import Path

from tests.support.automatic_machine import CHIPS, AutomaticMachine
from tests.support.machine import VARIANTS, Machine

ROUNDS = 10


def memory():
    gc.collect()
    resident_kb = Path("/proc/self/status").read_text().partition("VmRSS:")[2].split()[0]
    return int(resident_kb), sys.getallocatedblocks()


def main(events=1_000_000, seed=1):
    logging.disable(logging.CRITICAL)
    machines = {variant: Machine(variant, seed) for variant in VARIANTS}
    machines |= {f"{chip}, automatic": AutomaticMachine(chip, seed) for chip in CHIPS}
    share, start_s, samples = -(-events // (ROUNDS * len(machines))), time.monotonic(), []
    for number in range(1, ROUNDS + 1):
        for machine in machines.values():
            machine.run(share)
        samples.append(memory())
        print(
            f"{number * share * len(machines):9,} events, {samples[-1][0]:,} kB resident",
            flush=True,
        )
    found = [f"{variant}: {v}" for variant, machine in machines.items() for v in machine.violations]
    hours = sum(machine.rig.time.now() for machine in machines.values()) / 3600
    print(*found[:20], sep="\n", end="\n" if found else "")
    print(
        f"{hours:.0f} virtual hours on {len(machines)} wirings in {time.monotonic() - start_s:.0f} s"
    )
    kb, blocks = (last - first for first, last in zip(samples[0], samples[-1], strict=True))
    print(f"{len(found)} violations. Growth after the first tenth: {kb:+} kB, {blocks:+} objects")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
