"""An integral operator as P·G·R, at a cost linear in the nodes however wide the kernel.

R spreads each node's people bilinearly onto a regular grid, G is the kernel's stencil there, and P
interpolates back. All three are nonnegative, and beyond the kernel's reach the result is exactly zero.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from fem_epi.arrays import Floats, Indices
from fem_epi.compiled import compiled
from fem_epi.operators.algebra import Product, petsc_matrix
from fem_epi.operators.patch import within_reach
from fem_epi.space.space import Space

_ENTRIES_AT_A_TIME = 1_000_000


class Factored:
    """Each rank has its own copy of the grid points around its nodes.

    G has a column for every copy, so its product also adds up the copies, and is the only communication.
    """

    def __init__(self, space: Space, spacing: float, offsets: Indices, weights: Floats) -> None:
        self._mass = space.mass
        reach = np.abs(offsets).max(axis=0)
        scaled = np.pad((space.points - space.bounds[0]) / spacing, ((0, 0), (0, 2 - space.dimension)))
        below = scaled.astype(np.int64)
        # Single precision halves the traffic, and moves a node by under 1e-7 of the grid's spacing.
        self._fractions = (scaled - below).astype(np.float32)
        width = int((space.bounds[1, 0] - space.bounds[0, 0]) / spacing) + 2 + reach[0]
        boxes, box_of_node = np.unique(below[:, 1] * width + below[:, 0], return_inverse=True)
        above = width if space.dimension == 2 else 0
        keys, corners = np.unique(boxes[:, None] + [0, 1, above, above + 1], return_inverse=True)
        self._box, self._corners = box_of_node.astype(np.uint32), corners.reshape(-1, 4).astype(np.uint32)
        self._sums, self._grid = np.zeros(self._corners.shape), np.zeros(len(keys))

        rows = _stencil_rows(space, keys, width, offsets, weights / spacing**space.dimension)
        self._product = Product(space, petsc_matrix(space, rows))
        self.description = f"factored on a grid of spacing {spacing:.3g}, with a stencil of {len(weights)} points"

    def apply(self, values: Floats, out: Floats | None = None, transpose: bool = False) -> Floats:
        """P·G·R·u"""
        out = np.empty(len(values)) if out is None else out
        _spread(values, self._mass, self._box, self._fractions, self._corners, self._sums, self._grid)
        _interpolate(
            self._product(self._grid, transpose=transpose), self._box, self._fractions, self._corners, self._sums, out
        )
        return out

    def adjoint(self, values: Floats) -> Floats:
        """P·Gᵀ·R·u, since R = PᵀM."""
        return self.apply(values, transpose=True)


def _stencil_rows(space: Space, keys: Indices, width: int, offsets: Indices, weights: Floats) -> csr_array:
    """G's rows for this rank's grid points, each known by the key `row·width + column`."""
    comm = space.comm
    counts = comm.allgather(len(keys))
    numbers = sum(counts[: comm.rank]) + np.arange(len(keys))
    places = np.column_stack(np.divmod(keys, width)[::-1]).astype(np.float64)
    pairs = np.column_stack([keys, numbers])
    nearby = within_reach(comm, places, places, np.abs(offsets).max(axis=0))
    known = np.concatenate(comm.alltoall([pairs[:0] if near is None else pairs[near] for near in nearby]))
    distinct, point = np.unique(known[:, 0], return_inverse=True)
    copies = csr_array((np.ones(len(known)), (point, known[:, 1])), (len(distinct), sum(counts)))

    blocks = [csr_array((0, sum(counts)))]
    for start in range(0, len(keys), stride := max(_ENTRIES_AT_A_TIME // len(weights), 1)):
        wanted = keys[start : start + stride, None] + offsets @ [1, width]
        found = np.searchsorted(distinct, wanted).clip(max=len(distinct) - 1)
        exists = distinct[found] == wanted
        starts = np.concatenate([[0], exists.sum(axis=1).cumsum()])
        values = np.broadcast_to(weights, wanted.shape)[exists]
        blocks.append(csr_array((values, found[exists], starts), (len(wanted), len(distinct))) @ copies)
    return vstack(blocks, format="csr")


@compiled
def _spread(
    values: Floats,
    mass: Floats,
    box: Indices,
    fractions: NDArray[np.float32],
    corners: Indices,
    sums: Floats,
    grid: Floats,
) -> None:
    sums.fill(0.0)
    for node in range(len(values)):
        people, here = values[node] * mass[node], box[node]
        right, up = np.float64(fractions[node, 0]), np.float64(fractions[node, 1])
        lower, upper = people * (1 - up), people * up
        sums[here, 0] += lower * (1 - right)
        sums[here, 1] += lower * right
        sums[here, 2] += upper * (1 - right)
        sums[here, 3] += upper * right
    grid.fill(0.0)
    for index in range(len(corners)):
        for corner in range(4):
            grid[corners[index, corner]] += sums[index, corner]


@compiled
def _interpolate(
    grid: Floats, box: Indices, fractions: NDArray[np.float32], corners: Indices, at: Floats, out: Floats
) -> None:
    for index in range(len(corners)):
        for corner in range(4):
            at[index, corner] = grid[corners[index, corner]]
    for node in range(len(out)):
        here = box[node]
        right, up = np.float64(fractions[node, 0]), np.float64(fractions[node, 1])
        lower = at[here, 0] * (1 - right) + at[here, 1] * right
        upper = at[here, 2] * (1 - right) + at[here, 3] * right
        out[node] = lower * (1 - up) + upper * up
