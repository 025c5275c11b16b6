"""Moving values between the order that the solver uses and one that is the same on any number of ranks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_epi.arrays import Indices
from fem_epi.backend import MPI


class FileOrder:
    """Items sorted by a key, with each rank holding one run of them. Every method is collective."""

    def __init__(self, comm: MPI.Comm, keys: Indices) -> None:
        self._comm = comm
        span = comm.allreduce(int(keys.max(initial=0)), MPI.MAX) + 1
        self._leaving = np.argsort(keys, kind="stable")
        self._sent = np.bincount(keys.astype(np.int64) * comm.size // span, minlength=comm.size)
        self._received = np.array(comm.alltoall(self._sent.tolist()))
        arrived = self._exchange(keys[self._leaving], self._sent, self._received)
        self._arriving = np.argsort(arrived, kind="stable")
        self._counts = np.array(comm.allgather(len(arrived)))
        self.start, self.count = int(self._counts[: comm.rank].sum()), len(arrived)
        self.total = int(self._counts.sum())

    def sort(self, values: NDArray[Any]) -> NDArray[Any]:
        """This rank's run of the sorted values."""
        return self._exchange(values[self._leaving], self._sent, self._received)[self._arriving]

    def unsort(self, run: NDArray[Any]) -> NDArray[Any]:
        """The inverse of `sort`."""
        arrived = np.empty_like(run)
        arrived[self._arriving] = run
        returned = self._exchange(arrived, self._received, self._sent)
        values = np.empty_like(returned)
        values[self._leaving] = returned
        return values

    def gather(self, values: NDArray[Any]) -> NDArray[Any]:
        """All the sorted values on rank 0, and none on the others."""
        return self._exchange(self.sort(values), *self._to_root())

    def scatter(self, values: NDArray[Any] | None) -> NDArray[Any]:
        """The inverse of `gather`. Only rank 0's values are read."""
        nothing = self._comm.bcast(None if values is None else values[:0])
        whole = values if values is not None and self._comm.rank == 0 else nothing
        return self.unsort(self._exchange(whole, *reversed(self._to_root())))

    def _to_root(self) -> tuple[Indices, Indices]:
        sent = np.zeros_like(self._counts)
        sent[0] = self.count
        return sent, self._counts * (self._comm.rank == 0)

    def _exchange(self, values: NDArray[Any], sent: Indices, received: Indices) -> NDArray[Any]:
        if self._comm.size == 1:
            return values
        width = int(np.prod(values.shape[1:]))
        result = np.empty((received.sum(), *values.shape[1:]), dtype=values.dtype)
        self._comm.Alltoallv([np.ascontiguousarray(values), sent * width], [result, received * width])
        return result
