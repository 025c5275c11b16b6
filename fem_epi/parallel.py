"""Ways for ranks to agree, so that an error on one never leaves the others waiting."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from fem_epi.arrays import Floats
from fem_epi.backend import MPI
from fem_epi.errors import FemEpiError


@contextmanager
def collective(comm: MPI.Comm) -> Iterator[None]:
    """If the block fails on any rank, raise on all of them. The block itself must not communicate."""
    failure: Exception | None = None
    try:
        yield
    except Exception as error:
        failure = error
    first = comm.allreduce(comm.size if failure is None else comm.rank, MPI.MIN)
    if first == comm.size:
        return
    # A foreign exception may not survive pickling, so the other ranks get its text.
    portable = failure if isinstance(failure, FemEpiError) else RuntimeError(f"rank {first}: {failure!r}")
    shared = comm.bcast(portable, root=first)
    raise failure if failure is not None and comm.rank == first else shared


def on_root[T](comm: MPI.Comm, job: Callable[[], T]) -> T:
    """Do a job on rank 0, and give its answer, or its error, to every rank."""
    with collective(comm):
        answer = job() if comm.rank == 0 else None
    return comm.bcast(answer)


def reduced(comm: MPI.Comm, values: ArrayLike, operation: MPI.Op = MPI.SUM) -> Floats:
    """Combine an array entry by entry over the ranks."""
    result = np.array(values, dtype=np.float64)
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, result, operation)
    return result


def largest(comm: MPI.Comm, values: ArrayLike) -> float:
    """The greatest value on any rank. A rank may have none."""
    return float(reduced(comm, np.asarray(values, dtype=np.float64).max(initial=-np.inf), MPI.MAX))


def smallest(comm: MPI.Comm, values: ArrayLike) -> float:
    """The least value on any rank."""
    return float(reduced(comm, np.asarray(values, dtype=np.float64).min(initial=np.inf), MPI.MIN))
