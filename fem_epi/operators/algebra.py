"""PETSc matrices and scatters, applied to NumPy arrays without a copy."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np
from scipy.sparse import csr_array

from fem_epi.arrays import Floats, Indices
from fem_epi.backend import PETSc
from fem_epi.space.space import Space


class Operator(Protocol):
    """A linear map of nodal values. Applying it is collective."""

    def apply(self, values: Floats, out: Floats | None = None) -> Floats:
        """The image of `values`, in `out` if that is given."""


class Integral(Operator, Protocol):
    """An integral operator, whose entries are all nonnegative."""

    description: str

    def adjoint(self, values: Floats) -> Floats:
        """The same with source and destination exchanged: M⁻¹AᵀM."""


@contextmanager
def lent(vector: Any, values: Floats) -> Iterator[Any]:
    """The vector, with these values as its storage for the time being."""
    vector.placeArray(values if values.flags.writeable else values.copy())
    try:
        yield vector
    finally:
        vector.resetArray()


def petsc_matrix(space: Space, rows: csr_array) -> Any:
    """A square, distributed matrix from this rank's rows, whose columns have global numbers."""
    rows.sum_duplicates()
    size = (rows.shape[0], rows.shape[1])
    csr = (rows.indptr.astype(PETSc.IntType, copy=False), rows.indices.astype(PETSc.IntType, copy=False), rows.data)
    return PETSc.Mat().createAIJ((size, size), csr=csr, comm=space.comm)


class Product:
    """Multiplication by a PETSc matrix."""

    def __init__(self, space: Space, matrix: Any) -> None:
        self.matrix = space.keep(matrix)
        self._input, self._output = map(space.keep, matrix.createVecs())

    def __call__(self, values: Floats, out: Floats | None = None, transpose: bool = False) -> Floats:
        out = np.empty(len(values)) if out is None else out
        with lent(self._input, values) as source, lent(self._output, out) as target:
            (self.matrix.multTranspose if transpose else self.matrix.mult)(source, target)
        return out


class Halo:
    """Fetches the values at some nodes of other ranks."""

    def __init__(self, space: Space, numbers: Indices) -> None:
        self._alone = space.comm.size == 1
        self._extended = np.empty((3, 0 if self._alone else space.size + len(numbers)))
        if not self._alone:
            self._owned = space.keep(PETSc.Vec().createMPI((space.size, space.total_nodes), comm=space.comm))
            self._fetched = space.keep(PETSc.Vec().createSeq(len(numbers), comm=PETSc.COMM_SELF))
            wanted = space.keep(PETSc.IS().createGeneral(numbers.astype(PETSc.IntType), comm=PETSc.COMM_SELF))
            self._scatter = space.keep(PETSc.Scatter().create(self._owned, wanted, self._fetched, None))

    def extend(self, values: Floats, slot: int = 0) -> Floats:
        """The owned values followed by the fetched ones, in one of three slots that later calls reuse."""
        if self._alone:
            return values
        with lent(self._owned, values) as owned:
            self._scatter.scatter(owned, self._fetched)
        return np.concatenate([values, self._fetched.array_r], out=self._extended[slot])
