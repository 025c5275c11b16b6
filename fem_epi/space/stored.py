"""A space as plain arrays, for a result to keep.

A DOLFINx mesh holds six MPI communicators, of which MPICH has about two thousand. A sweep that kept its
results would run out, so a result makes its mesh again only if it is asked for functions.
"""

from functools import cached_property
from typing import Any

import numpy as np

from fem_epi.arrays import Floats
from fem_epi.geography.cells import Cells
from fem_epi.space.meshes import create_mesh
from fem_epi.space.ordering import FileOrder
from fem_epi.space.space import Space


class StoredSpace:
    """A mesh that was `given` by the caller is kept as it is. The methods are collective."""

    def __init__(self, space: Space, given: bool) -> None:
        self.comm, self.projection, self._given = space.comm, space.projection, space.mesh if given else None
        self._points, self._numbers, self._corners = space.points, space.input_numbers, space.cells.corners.copy()

    def function(self, values: Floats, name: str) -> Any:
        """Values on the original space's nodes, as a DOLFINx function."""
        return self._space.function(self._space.order.unsort(self._order.sort(values)), name)

    def whole(self, fields: list[Floats]) -> tuple[Cells, Floats]:
        """The whole mesh and these fields on it, on every rank."""
        parts = (self._numbers[: len(self._points)], self._points, self._numbers[self._corners], np.transpose(fields))
        numbers, points, corners, values = (np.concatenate(self.comm.allgather(part)) for part in parts)
        order = np.argsort(numbers)
        return Cells(points[order], np.searchsorted(numbers[order], corners)), values[order].T

    @cached_property
    def _order(self) -> FileOrder:
        return FileOrder(self.comm, self._numbers[: len(self._points)])

    @cached_property
    def _space(self) -> Space:
        mesh = self._given
        if mesh is None:
            here = np.full(len(self._corners), self.comm.rank)
            mesh = create_mesh(self.comm, self._order.sort(self._points), self._numbers[self._corners], here)
        return Space(self.comm, mesh, hostile=False)
