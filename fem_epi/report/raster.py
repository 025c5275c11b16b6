"""A triangle mesh sampled on a grid of pixels, so that the page's size does not depend on the mesh's."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_epi.arrays import Floats, Indices

_LONGEST_SIDE = 900
_CELLS_AT_ONCE = 20_000
#: Pixels added all round the land. The page clips the picture to the true coast, which hides their steps.
_MARGIN = 2


class Raster:
    """Rows run from the top. `land` marks the pixels that are sampled, of which there are about `pixels`."""

    def __init__(self, points: Floats, cells: Indices, pixels: float) -> None:
        low, high = points.min(axis=0), points.max(axis=0)
        area = np.abs(_cross(*(points[cells[:, k]] - points[cells[:, 0]] for k in (1, 2)))).sum() / 2
        #: The side of a pixel, in the mesh's unit.
        self.spacing = max(math.sqrt(area / pixels), float((high - low).max()) / _LONGEST_SIDE)
        self._corner = np.array([low[0], high[1]]) + np.array([-1, 1]) * _MARGIN * self.spacing
        self.width, self.height = (int(side) + 2 * _MARGIN + 1 for side in (high - low) / self.spacing)
        nodes = np.full((self.height, self.width, 3), -1, dtype=np.int64)
        weights = np.zeros(nodes.shape, dtype=np.float32)
        placed = self.to_pixels(points)
        # An island may hold no pixel's centre, so first each node takes the pixel that it is in.
        column, row = placed.astype(int).T
        nodes[row, column], weights[row, column] = np.arange(len(points))[:, None], 1 / 3
        for start in range(0, len(cells), _CELLS_AT_ONCE):
            batch = cells[start : start + _CELLS_AT_ONCE]
            cell, row, column, shares = _covered(placed[batch] - 0.5)
            nodes[row, column], weights[row, column] = batch[cell], shares
        for axis, shift in ((0, 1), (0, -1), (1, 1), (1, -1)) * _MARGIN:
            empty = nodes[..., 0] < 0
            for array in (nodes, weights):
                array[empty] = np.roll(array, shift, axis)[empty]
        self.land = nodes[..., 0] >= 0
        self._nodes, self._weights = nodes[self.land].T.copy(), weights[self.land].T.copy()

    def to_pixels(self, points: Floats) -> Floats:
        """Positions in pixels, right and down from the top left corner."""
        return (points - self._corner) * [1, -1] / self.spacing

    def sample(self, values: NDArray[Any]) -> NDArray[np.float32]:
        """A nodal field at each pixel of land."""
        # Subnormal numbers are slow, and a diverged run may exceed single precision.
        single = np.where(values > 1e-30, np.minimum(values, 1e30), 0).astype(np.float32)
        return np.einsum("kp,kp->p", single.take(self._nodes), self._weights)

    def sample_known(self, values: NDArray[Any]) -> NDArray[Any]:
        """The same for a field with NaNs, which stay wherever they have most of the weight."""
        known = self.sample(np.isfinite(values).astype(float))
        return np.where(known >= 0.5, self.sample(values) / np.maximum(known, 0.5), np.nan)


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _runs(first: Floats, last: Floats) -> tuple[Indices, Indices]:
    """Every integer in each interval, and the interval that it is in."""
    start = np.ceil(first - 1e-9).astype(np.int64)
    counts = np.maximum(np.floor(last + 1e-9).astype(np.int64) - start + 1, 0)
    owner = np.repeat(np.arange(len(start)), counts)
    return owner, start[owner] + np.arange(len(owner)) - (counts.cumsum() - counts)[owner]


def _covered(triangles: Floats) -> tuple[Indices, Indices, Indices, Floats]:
    """The integer points in the triangles, found row by row: triangle, row, column and barycentric weights."""
    cell, row = _runs(triangles[..., 1].min(axis=1), triangles[..., 1].max(axis=1))
    start = triangles[cell]
    along = np.roll(start, 1, axis=1) - start
    with np.errstate(divide="ignore", invalid="ignore"):
        part = (row[:, None] - start[..., 1]) / along[..., 1]
        x, met = start[..., 0] + part * along[..., 0], np.abs(part - 0.5) <= 0.5 + 1e-9
    span, column = _runs(x.min(axis=1, where=met, initial=1e9), x.max(axis=1, where=met, initial=-1))
    cell, row = cell[span], row[span]
    spokes = triangles[cell] - np.column_stack([column, row])[:, None]
    areas = np.abs(_cross(np.roll(spokes, 1, axis=1), np.roll(spokes, 2, axis=1))) + 1e-300
    return cell, row, column, areas / areas.sum(axis=1, keepdims=True)
