"""Gradients at the nodes, exact for quadratics on any mesh (Zhang and Naga's polynomial-preserving recovery)."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.sparse import csr_array, diags_array

from fem_epi.geography.cells import Cells


def gradient_matrices(cells: Cells) -> list[csr_array]:
    """For each axis, the matrix that takes nodal values to the slope of a quadratic fitted over two rings."""
    count, dimension = cells.points.shape
    owners = np.repeat(np.arange(len(cells.corners)), dimension + 1)
    incidence = csr_array((np.ones(len(owners)), (cells.corners.ravel(), owners)), (count, len(cells.corners)))
    ring = incidence @ incidence.T
    centre, other = (ring @ ring).nonzero()
    centre, other = centre[centre != other], other[centre != other]

    offsets = cells.points[other] - cells.points[centre]
    squares = (offsets**2).sum(axis=1)
    scale = np.sqrt(np.bincount(centre, squares, count)[centre] / np.bincount(centre, minlength=count)[centre])
    z = (offsets / scale[:, None]).T
    basis = np.array([*z, *(a * b for a, b in combinations_with_replacement(z, 2))])
    weighted = basis * (scale**2 / squares) ** 2
    normal = np.array([[np.bincount(centre, a * b, count) for a in basis] for b in weighted], dtype=float).T
    # Where too few neighbours fix a curvature, as across a strip one cell wide, it is taken as zero.
    normal += np.diag([0.0] * dimension + [1e-10] * (len(basis) - dimension))
    inverse = np.linalg.inv(normal)

    slopes = [
        csr_array(((inverse[centre, axis].T * weighted).sum(axis=0) / scale, (centre, other)), (count, count))
        for axis in range(dimension)
    ]
    return [csr_array(slope - diags_array(slope.sum(axis=1))) for slope in slopes]
