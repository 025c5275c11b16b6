"""A kernel as nonnegative weights on a regular grid."""

from math import ceil

import numpy as np

from fem_epi.arrays import Floats, Indices
from fem_epi.operators.kernels import Kernel
from fem_epi.operators.quadrature import composite_rule

_BARELY = 5e-3


def stencil(kernel: Kernel, spacing: float, narrowed: bool) -> tuple[Indices, Floats] | None:
    """The grid offsets and their weights, or None if the grid is too coarse for the kernel.

    Going onto the grid and back adds H²/3 of variance per axis, and putting the kernel itself on the grid
    about H²/6. A `narrowed` stencil is shrunk about its centroid by just enough to cancel both, so that
    the whole operator has the kernel's integral, drift and second moment.
    """
    steps = ceil(kernel.radius / spacing)
    rule = composite_rule(
        kernel.radius, kernel.dimension, panels=max(4 * steps, 60), order=2, angles=max(24 * steps, 192)
    )
    weights, z = kernel.weights(rule), rule.offsets / spacing
    weights *= kernel.moments[0] / weights.sum()
    z, weights = z[weights > 0], weights[weights > 0]
    shares = weights / weights.sum()
    centroid = shares @ z
    variance = shares @ ((z - centroid) ** 2).sum(axis=1)
    z, centroid = (
        np.pad(points, [(0, 0)] * (points.ndim - 1) + [(0, 2 - kernel.dimension)]) for points in (z, centroid)
    )
    offsets, values = _deposit(z, weights, _BARELY * narrowed)
    scale = 1.0
    for _ in range(4 * narrowed):
        excess = values @ ((offsets - centroid) ** 2).sum(axis=1) / values.sum() + kernel.dimension / 3 - variance
        if (scale := scale - excess / variance) < 0.5:
            return None
        offsets, values = _deposit(centroid + (z - centroid) * np.sqrt(scale), weights, _BARELY)
    return offsets, values


def _deposit(points: Floats, weights: Floats, trimmed: float) -> tuple[Indices, Floats]:
    below = np.floor(points).astype(np.int64)
    fractions, origin = points - below, below.min(axis=0)
    shape = below.max(axis=0) - origin + 2
    first, grid = (below - origin) @ [shape[1], 1], np.zeros(shape.prod())
    for right, across in enumerate((1 - fractions[:, 0], fractions[:, 0])):
        for up, along in enumerate((1 - fractions[:, 1], fractions[:, 1])):
            grid += np.bincount(first + right * shape[1] + up, weights * across * along, len(grid))
    # Corners that the rim barely touches are a sixth of the cost. A kernel's own thin tail carries its front.
    edge = np.linalg.norm(np.argwhere(np.ones(shape)) + origin, axis=1) > np.linalg.norm(points, axis=1).max()
    kept = grid > np.where(edge, trimmed, 1e-15) * grid.max()
    return np.argwhere(kept.reshape(shape)) + origin, grid[kept] * (grid.sum() / grid[kept].sum())
