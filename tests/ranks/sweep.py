"""Many runs in one process, as a sweep makes them, with the results kept."""

import gc
import json
import resource
import sys

import fem_epi
from fem_epi.backend import MPI

world = MPI.COMM_WORLD
base = fem_epi.Scenario(
    domain={"rectangle": [[0, 0], [1, 1]], "cells": 6},
    model={"preset": "sir"},
    parameters={"recovery": 0.3},
    transmission={"form": "nonlocal", "radius": 0.3},
    movement={"diffusion": 0.01},
    initial={"S": 1, "I": "0.1 * x"},
    time={"end": 0.2},
    output={"every": 0.2},
)
cases = [base, *(base.replace({"time.method": name, "time.step": 0.2}) for name in ("ssprk22", "theta"))]


def spare_communicators():
    spare = []
    try:
        while len(spare) < 70_000:
            spare.append(MPI.COMM_SELF.Dup())
    except MPI.Exception:
        pass
    for comm in spare:
        comm.Free()
    return len(spare)


def resident_megabytes():
    with open("/proc/self/statm") as file:  # noqa: PTH123
        return int(file.read().split()[1]) * resource.getpagesize() / 1e6


def usage_after(count):
    for index in range(count):
        fem_epi.run(cases[index % 3])
    gc.collect()
    return resident_megabytes(), spare_communicators()


usage_after(6)
before, after = usage_after(24), usage_after(int(sys.argv[1]))
kept = [fem_epi.run(base) for _ in range(30)]
held = after[1] - spare_communicators()

# Each rank alone, on a different scenario and for a different number of runs.
alone = world.Split(world.rank)
mine = [
    fem_epi.run(base.replace({"parameters.recovery": 1 + world.rank}), comm=alone) for _ in range(1 + 2 * world.rank)
]
separate = world.gather(mine[-1].totals["R"][-1])
together = [fem_epi.run(base.replace({"parameters.recovery": 1 + rank})).totals["R"][-1] for rank in range(world.size)]
if world.rank == 0:
    growth = {"megabytes": after[0] - before[0], "communicators": before[1] - after[1], "held": held}
    print(json.dumps({**growth, "separate": separate, "together": together}))
