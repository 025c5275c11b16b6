"""The memory bandwidth of one core, and the share of it that a stage reaches on a million nodes."""

import json
from collections.abc import Callable
from timeit import repeat

import numpy as np

from benchmarks.problems import scenario
from fem_epi.arrays import Floats
from fem_epi.backend import MPI
from fem_epi.compiled import compiled
from fem_epi.plan import prepared

#: By node. Spreading reads I, the mass, a box and two fractions; interpolating reads the last three and writes
#: the pressure; the flows read that, and read and write four rows.
BYTES = {"contact": (8 + 8 + 4 + 8) + (4 + 8 + 8), "flows": 8 + 4 * 16}


@compiled
def _triad(a: Floats, b: Floats, c: Floats) -> None:
    for i in range(len(a)):
        a[i] = b[i] + 3 * c[i]


def _seconds(job: Callable[[], object]) -> float:
    return float(np.median(repeat(job, number=1, repeat=31)))


if __name__ == "__main__":
    arrays = np.ones((3, 20_000_000))
    stream = arrays.nbytes / _seconds(lambda: _triad(*arrays))
    with prepared(scenario("nonlocal", "domain.cells=1000"), MPI.COMM_SELF) as setup:
        system, state, pressure = setup.system, setup.start, np.empty(setup.plan.nodes)
        whole = _seconds(lambda: system.stage(0.0, state, 1e-3, state))
        contact = _seconds(lambda: system.contact(0.0, state[1], pressure))
    seconds = {"contact": contact, "flows": whole - contact, "stage": whole}
    traffic = {**BYTES, "stage": sum(BYTES.values())}
    parts = {name: (1e3 * spent, traffic[name] * len(pressure) / spent / stream) for name, spent in seconds.items()}
    print(json.dumps({"stream": stream / 1e9, "parts": parts}))
