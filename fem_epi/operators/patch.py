"""The part of the mesh within reach of this rank's nodes, whichever ranks own it."""

from typing import Any

import numpy as np

from fem_epi.arrays import Floats, Indices, Mask
from fem_epi.backend import MPI
from fem_epi.geography.cells import Cells, tidy
from fem_epi.space.space import Space


def within_reach(comm: MPI.Comm, mine: Floats, candidates: Floats, reach: Any) -> list[Mask | None]:
    """For each rank, which `candidates` lie within reach of the box around its points; None if none do."""
    box = mine.min(axis=0, initial=np.inf) - reach, mine.max(axis=0, initial=-np.inf) + reach
    low, high = candidates.min(axis=0, initial=np.inf), candidates.max(axis=0, initial=-np.inf)
    return [
        ((lower <= candidates) & (candidates <= upper)).all(axis=1)
        if (lower <= high).all() and (low <= upper).all()
        else None
        for lower, upper in comm.allgather(box)
    ]


def patch(space: Space, reach: float) -> tuple[Cells, Indices]:
    """Every cell within reach of an owned node, and PETSc's numbers for the points of those cells."""
    if space.comm.size == 1:
        return space.cells, space.global_numbers
    cells, parcels = space.cells, []
    for near in within_reach(space.comm, space.points, cells.points, reach + space.longest_edge):
        part, used = tidy(cells.points, cells.corners[:0] if near is None else cells.corners[near[cells.corners[:, 0]]])
        parcels.append((part.points, space.global_numbers[used], space.global_numbers[used][part.corners]))
    points, numbers, corners = map(np.concatenate, zip(*space.comm.alltoall(parcels), strict=True))
    numbers, first = np.unique(numbers, return_index=True)
    return Cells(points[first], np.searchsorted(numbers, corners)), numbers
