"""Solving u − τ∇·(d∇u) = b, one compartment at a time."""

import math

from fem_epi.arrays import Floats
from fem_epi.model.system import System
from fem_epi.operators.laplacian import Laplacian
from fem_epi.parallel import largest
from fem_epi.space.space import Space
from fem_epi.stepping.factorisation import Factorisation

#: The τ·d·K_ii/m_i from which the factors' round-off would show in the count of people.
_NEEDS_REFINING = 200


class DiffusionSolver:
    """Compartments with one diffusivity share a Cholesky factor, which is kept while τ stays the same."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._resolvents = [_Resolvent(system.space) for _ in system.diffusions]

    def solve(self, t: float, step: float, right: Floats, guess: Floats | None = None) -> Floats:
        """u. The problem is linear, so it needs no guess."""
        u = right.copy()
        for diffusion, resolvent in zip(self.system.diffusions, self._resolvents, strict=True):
            factor, laplacian = diffusion.at(diffusion.strength(t))
            for k in diffusion.compartments:
                u[k] = resolvent(laplacian, step * factor, right[k])
                if laplacian.leak is not None:
                    u[self.system.layout.balance] -= step * factor * laplacian.leak * u[k]
        return u


class _Resolvent:
    """(I − cΔ)⁻¹, by way of the symmetric M + cK."""

    def __init__(self, space: Space) -> None:
        self._space, self._factors = space, Factorisation(space, 1, coupled=True, symmetric=True)
        # PETSc takes a pivot under 1e-14 for zero, whatever the unit of length.
        self._mass = space.mass * (space.total_nodes / space.area)
        self._version, self._coefficient, self._stiff = 0, math.nan, False

    def __call__(self, laplacian: Laplacian, coefficient: float, right: Floats) -> Floats:
        if laplacian.version != self._version or not math.isclose(coefficient, self._coefficient, rel_tol=1e-13):
            self._factorise(laplacian, coefficient)
        mass = self._mass
        u = self._factors.solve(mass * right)
        if self._stiff:
            residual = right - u
            laplacian.add([u], coefficient, [residual])
            u += self._factors.solve(mass * residual)
        return u

    def _factorise(self, laplacian: Laplacian, coefficient: float) -> None:
        space = self._space
        rows, columns, values = laplacian.rows()
        values = self._mass[rows] * ((rows == columns) - coefficient * values)
        # The boundary's zeros are known, and their columns would spoil the symmetry.
        kept = (laplacian.extend(space.inhabited * 1.0)[columns] > 0) | (rows == columns)
        self._factors.update(space.first_node + rows[kept], laplacian.numbers[columns[kept]], values[kept])
        self._version, self._coefficient = laplacian.version, coefficient
        self._stiff = coefficient * largest(space.comm, laplacian.loss) > _NEEDS_REFINING
