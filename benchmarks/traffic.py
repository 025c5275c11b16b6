"""What each rank sends per step: `mpiexec -n RANKS python -m benchmarks.traffic NAME KEY=VALUE...`"""

import json
import sys
from typing import Any

import numpy as np

import fem_epi
from benchmarks.problems import scenario
from fem_epi.backend import MPI, PETSc


class Counting(MPI.Intracomm):
    """PETSc logs its own messages, but not the reductions made through mpi4py."""

    reductions = reduced_bytes = 0

    def Allreduce(self, send: Any, receive: Any, op: Any) -> None:
        Counting.reductions += 1
        Counting.reduced_bytes += receive.nbytes
        super().Allreduce(send, receive, op)


def counts(name: str, *settings: str) -> np.ndarray:
    """The steps tried in a run; and its messages, their bytes, its reductions and theirs."""

    def totals() -> np.ndarray:
        logged = PETSc.Log.Event("TSStep").getPerfInfo()
        return np.array([logged["numMessages"], logged["messageLength"], Counting.reductions, Counting.reduced_bytes])

    before = totals()
    summary = fem_epi.run(scenario(name, *settings), comm=Counting(MPI.COMM_WORLD)).summary
    return np.r_[summary["steps"] + summary["rejected_steps"], totals() - before]


if __name__ == "__main__":
    PETSc.Log.begin()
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
