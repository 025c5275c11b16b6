"""What each rank sends per step: `mpiexec -n RANKS python -m benchmarks.traffic NAME KEY=VALUE...`"""

import json
import sys
from typing import Any

import numpy as np

import fem_epi
from benchmarks.problems import scenario
from fem_epi.backend import MPI, PETSc
from fem_epi.parallel import reduced

REDUCTIONS: list[int] = []


def note_reduction(frame: Any, event: str, result: Any) -> None:
    """PETSc logs its own messages, but not the reductions made through mpi4py."""
    if event == "return" and frame.f_code is reduced.__code__:
        REDUCTIONS.append(result.nbytes)


def counts(name: str, *settings: str) -> np.ndarray:
    """The steps tried in a run; and its messages, their bytes, its reductions and theirs."""

    def totals() -> np.ndarray:
        logged = PETSc.Log.Event("TSStep").getPerfInfo()
        # The log adds what is received to what is sent.
        return np.array([logged["numMessages"] / 2, logged["messageLength"] / 2, len(REDUCTIONS), sum(REDUCTIONS)])

    before = totals()
    summary = fem_epi.run(scenario(name, *settings)).summary
    return np.r_[summary["steps"] + summary["rejected_steps"], totals() - before]


if __name__ == "__main__":
    PETSc.Log.begin()
    sys.setprofile(note_reduction)
    *arguments, end = sys.argv[1:]
    # The difference between two runs leaves out the set-up.
    short, long = (
        counts(*arguments, f"time.end={k * float(end)}", f"output.every={k * float(end)}") for k in (0.25, 1)
    )
    steps, *rest = long - short
    busiest = np.max(MPI.COMM_WORLD.allgather(np.array(rest) / steps), axis=0)
    if MPI.COMM_WORLD.rank == 0:
        print(
            json.dumps(dict(zip(("messages", "bytes", "reductions", "reduced_bytes"), busiest.tolist(), strict=True)))
        )
