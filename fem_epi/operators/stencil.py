"""A kernel as nonnegative weights on a regular grid."""

from math import ceil

import numpy as np

from fem_epi.arrays import Floats, Indices
from fem_epi.operators.kernels import Kernel
from fem_epi.operators.quadrature import composite_rule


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
    shrunk = z
    for _ in range(8 * narrowed):
        fractions = shrunk - np.floor(shrunk)
        left = variance - kernel.dimension / 3 - shares @ (fractions * (1 - fractions)).sum(axis=1)
        if left < variance / 2:
            return None
        shrunk = centroid + (z - centroid) * np.sqrt(left / variance)
    return _deposit(np.pad(shrunk, ((0, 0), (0, 2 - kernel.dimension))), weights)


def _deposit(points: Floats, weights: Floats) -> tuple[Indices, Floats]:
    below = np.floor(points).astype(np.int64)
    fractions, origin = points - below, below.min(axis=0)
    grid = np.zeros(below.max(axis=0) - origin + 2)
    for corner in ((0, 0), (0, 1), (1, 0), (1, 1)):
        parts = np.where(corner, fractions, 1 - fractions).prod(axis=1)
        np.add.at(grid, tuple((below - origin + corner).T), weights * parts)
    # Corners that the rim barely touches would add a tenth to the cost and nothing to the result.
    kept = grid > 1e-7 * grid.max()
    return np.argwhere(kept) + origin, grid[kept] * (grid.sum() / grid[kept].sum())
