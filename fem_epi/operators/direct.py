"""An integral operator as one sparse, distributed matrix."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from fem_epi.arrays import Floats
from fem_epi.errors import InputError
from fem_epi.operators.algebra import Product, petsc_matrix
from fem_epi.operators.kernels import Kernel
from fem_epi.operators.patch import patch
from fem_epi.operators.quadrature import Rule
from fem_epi.operators.recovery import gradient_matrices
from fem_epi.operators.sampling import Sampler
from fem_epi.parallel import collective
from fem_epi.space.space import Space

_POINTS_AT_A_TIME = 1_000_000


class Direct:
    """A PETSc matrix with a row for each node."""

    def __init__(self, space: Space, matrix: Any, description: str) -> None:
        self._space, self._product = space, Product(space, matrix)
        self.description = f"{description}, {matrix.getInfo()['nz_used'] / space.total_nodes:.0f} entries per node"

    def apply(self, values: Floats, out: Floats | None = None) -> Floats:
        """Au"""
        return self._product(values, out)

    def adjoint(self, values: Floats) -> Floats:
        """M⁻¹AᵀMu"""
        return self._product(self._space.mass * values, transpose=True) / self._space.mass

    def symmetrise(self) -> None:
        """Replace the matrix by the mean of itself and its adjoint."""
        matrix = self._product.matrix
        mass, inverse = matrix.createVecs()
        mass.array[:], inverse.array[:] = self._space.mass, 1 / self._space.mass
        adjoint = matrix.copy()
        adjoint.transpose()
        adjoint.diagonalScale(inverse, mass)
        matrix.axpy(1.0, adjoint)
        matrix.scale(0.5)
        for temporary in (mass, inverse, adjoint):
            temporary.destroy()


def by_quadrature(space: Space, kernel: Kernel, rule: Rule, quadratic: bool, max_entries: int) -> Direct:
    """(Au)_i = Σ_q w_q W(z_q, x_i)·u_h(x_i + z_q). A point outside the domain adds nothing."""
    rings = 2 if quadratic else 0
    across = 2 * (kernel.radius / space.spacing + 1 + rings)
    per_node = min((20 if quadratic else 3) * len(rule.r), min(across, 1e9) ** space.dimension, space.total_nodes)
    if (entries := per_node * space.total_nodes) > max_entries:
        raise InputError(
            f"the matrix of {kernel.formula.key} would have up to {entries:,.0f} entries, more than "
            f'limits.matrix_entries = {max_entries:,}. Use fewer points, a coarser mesh, or quadrature = "auto".'
        )
    cells, numbers = patch(space, kernel.radius + (rings + 1) * space.longest_edge * quadratic)
    sampler, offsets = Sampler(cells), rule.offsets
    slopes = gradient_matrices(cells) if quadratic and len(numbers) else []
    blocks = [csr_array((0, len(numbers)))]
    with collective(space.comm):
        uniform = kernel.weights(rule) if kernel.uniform else None
        for start in range(0, space.size, stride := max(_POINTS_AT_A_TIME // len(offsets), 1)):
            nodes = slice(start, start + stride)
            weights = (
                kernel.weights(rule, space.variables(kernel.formula.variables, nodes)) if uniform is None else uniform
            )
            linear, *corrections = sampler.rows(space.points[nodes], offsets, weights, quadratic)
            blocks.append(sum((part @ slope for part, slope in zip(corrections, slopes, strict=False)), linear))
    rows = vstack(blocks, format="csr")
    del blocks
    rows = csr_array(
        (rows.data, numbers.astype(rows.indices.dtype)[rows.indices], rows.indptr), (space.size, space.total_nodes)
    )
    return Direct(space, petsc_matrix(space, rows), f"direct matrix on {len(rule.r)} points")


def by_nodal_sum(space: Space, kernel: Kernel) -> Direct:
    """(Au)_i = Σ_j W(x_j − x_i, x_i)·m_j·u_j over all nodes. It is dense, so it is for small meshes only."""
    points, mass = (np.concatenate(space.comm.allgather(part)) for part in (space.points, space.mass))
    offsets = np.pad(points - space.points[:, None], ((0, 0), (0, 0), (0, 2 - space.dimension)))
    r, theta = np.hypot(*offsets.T).T, np.arctan2(offsets[..., 1], offsets[..., 0]) % (2 * np.pi)
    with collective(space.comm):
        rows = kernel.weights(Rule(space.dimension, r, theta, mass), space.variables(kernel.formula.variables))
    return Direct(space, petsc_matrix(space, csr_array(rows)), "sum over all nodes")
