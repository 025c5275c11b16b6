"""Rows that sum a P1 function over a rule's points around each node, by a compiled search in a grid of bins."""

import numpy as np
from scipy.sparse import csr_array

from fem_epi.arrays import Floats, Indices
from fem_epi.compiled import compiled
from fem_epi.geography.cells import Cells

#: How far outside a cell, in barycentric terms, a point still counts as on its boundary.
_SLACK = 1e-9


class Sampler:
    """Interpolates on some cells. A 1D mesh is treated as a flat 2D one, so one loop serves both."""

    def __init__(self, cells: Cells) -> None:
        dimension = cells.points.shape[1]
        self._points = _planar(cells.points)
        self._corners: Indices = np.ascontiguousarray(cells.corners[:, [0, 1, -1]], dtype=np.int32)
        self._maps = np.zeros((len(cells.corners), 2, 2))
        self._maps[:, :dimension, :dimension] = cells.affine_maps()
        self._bins = _bin(self._points, self._corners, dimension)

    def rows(self, centres: Floats, offsets: Floats, weights: Floats, with_slopes: bool) -> list[csr_array]:
        """Σ_q weights_iq·λ_a(x_i + z_q) for each point a; `with_slopes`, also times ½(x_i + z_q − x_a), by axis."""
        room = len(centres) * min(3 * len(offsets), len(self._points))
        starts, columns = np.zeros(len(centres) + 1, dtype=np.int32), np.empty(room, dtype=np.int32)
        values = np.empty((3 if with_slopes else 1, room))
        mesh = (self._points, self._corners, self._maps, *self._bins)
        _fill(_planar(centres), _planar(offsets), np.atleast_2d(weights), *mesh, starts, columns, values)
        shape, count = (len(centres), len(self._points)), starts[-1]
        return [csr_array((part[:count].copy(), columns[:count].copy(), starts.copy()), shape) for part in values]


def _planar(points: Floats) -> Floats:
    return np.ascontiguousarray(np.pad(points, ((0, 0), (0, 2 - points.shape[1]))))


def _bin(points: Floats, corners: Indices, dimension: int) -> tuple[Floats, Floats, Indices, Indices, Indices]:
    """The grid's origin, bins per unit length and shape; then the cells whose box meets each bin, as CSR."""
    if not len(corners):
        return np.zeros(2), np.ones(2), np.zeros(2, np.int64), np.zeros(1, np.int64), np.zeros(0, np.int64)
    low, high = points[corners].min(axis=1), points[corners].max(axis=1)
    slack = _SLACK * (high - low).max(axis=1, keepdims=True)
    low, high = low - slack, high + slack
    origin, extent = low.min(axis=0), high.max(axis=0) - low.min(axis=0)
    size = np.median(high - low, axis=0)
    size[dimension:] = 2 * extent[dimension:]
    # Far-flung islands must not ask for more bins than there is memory.
    size *= max(1, (np.prod(extent[:dimension] / size[:dimension]) / (16 * len(corners))) ** (1 / dimension))
    first, last, shape = (((x - origin) / size).astype(np.int64) for x in (low, high, origin + extent))
    shape += 1
    spans = last - first + 1
    counts = spans.prod(axis=1)
    cell = np.repeat(np.arange(len(corners)), counts)
    up, across = np.divmod(np.arange(len(cell)) - np.repeat(counts.cumsum() - counts, counts), spans[cell, 0])
    bins = (first[cell, 1] + up) * shape[0] + first[cell, 0] + across
    table = csr_array((np.ones(len(cell), dtype=bool), (bins, cell)), (shape.prod(), len(corners)))
    return origin, 1 / size, shape, table.indptr.astype(np.int64), table.indices.astype(np.int64)


@compiled
def _fill(
    centres: Floats, offsets: Floats, weights: Floats,
    points: Floats, corners: Indices, maps: Floats,
    origin: Floats, scale: Floats, shape: Indices, bin_starts: Indices, bin_cells: Indices,
    starts: Indices, columns: Indices, values: Floats,
) -> None:  # fmt: skip
    slot = np.full(len(points), -1)
    count = 0
    for row in range(len(centres)):
        for q in range(len(offsets)):
            x, y = centres[row, 0] + offsets[q, 0], centres[row, 1] + offsets[q, 1]
            across, up = (x - origin[0]) * scale[0], (y - origin[1]) * scale[1]
            weight = weights[row % len(weights), q]
            if weight == 0 or not (0 <= across < shape[0] and 0 <= up < shape[1]):
                continue
            box = int(up) * shape[0] + int(across)
            for entry in range(bin_starts[box], bin_starts[box + 1]):
                cell = bin_cells[entry]
                dx, dy = x - points[corners[cell, 0], 0], y - points[corners[cell, 0], 1]
                second = maps[cell, 0, 0] * dx + maps[cell, 0, 1] * dy
                third = maps[cell, 1, 0] * dx + maps[cell, 1, 1] * dy
                shares = (1 - second - third, second, third)
                if min(shares[0], second, third) < -_SLACK:
                    continue
                for corner in range(3):
                    if shares[corner] <= 0:
                        continue
                    node, part = corners[cell, corner], weight * shares[corner]
                    if slot[node] < starts[row]:
                        slot[node], columns[count] = count, node
                        for layer in range(len(values)):
                            values[layer, count] = 0.0
                        count += 1
                    values[0, slot[node]] += part
                    if len(values) > 1:
                        values[1, slot[node]] += part * (x - points[node, 0]) / 2
                        values[2, slot[node]] += part * (y - points[node, 1]) / 2
                break
        starts[row + 1] = count
