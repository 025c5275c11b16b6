"""A sparse matrix and its factors, in PETSc."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fem_epi.arrays import Floats, Indices
from fem_epi.backend import PETSc
from fem_epi.errors import InstallationError, SolverError
from fem_epi.operators.algebra import lent
from fem_epi.space.space import Space

#: PETSc's own factors are quicker to apply, but past this many unknowns far slower to make.
_MUMPS_FROM = 50_000


class Factorisation:
    """Solves directly, without pivoting: on an M-matrix that keeps the sign of even the tiniest value.

    An iterative solve would leave noise of either sign ahead of a front, where the epidemic amplifies it.
    """

    def __init__(self, space: Space, unknowns_per_node: int, coupled: bool, symmetric: bool = False) -> None:
        self._space, self._coupled, self._symmetric = space, coupled, symmetric
        self._sizes = (unknowns_per_node * space.size, unknowns_per_node * space.total_nodes)
        self._pattern: tuple[Indices, Indices] | None = None
        self._matrix = space.keep(PETSc.Mat().create(space.comm))
        self._matrix.setSizes((self._sizes, self._sizes))
        self._matrix.setType(PETSc.Mat.Type.AIJ)
        self._direct = _Solver(space, self._sizes)
        self._krylov: _Solver | None = None

    def update(self, rows: Indices, columns: Indices, values: Floats) -> None:
        """Set the matrix from this rank's entries, by global number. Repeated entries add up."""
        same = self._pattern is not None and all(map(np.array_equal, self._pattern, (rows, columns)))
        fresh = not all(self._space.comm.allgather(same))
        if fresh:
            self._pattern = rows, columns
            self._matrix.setPreallocationCOO(rows.astype(PETSc.IntType), columns.astype(PETSc.IntType))
        self._matrix.setValuesCOO(values)
        if fresh:
            self._configure()

    def solve(self, right: Floats) -> Floats:
        """A⁻¹b"""
        return self._direct(right)

    def solve_nearby(self, product: Callable[[Floats], Floats], right: Floats) -> Floats:
        """B⁻¹b by GMRES, for a matrix B known only by its `product`, with A as the preconditioner."""
        if self._krylov is None:
            self._shell = _Shell()
            matrix = self._space.keep(
                PETSc.Mat().createPython((self._sizes, self._sizes), self._shell, self._space.comm)
            )
            self._krylov = _Solver(self._space, self._sizes)
            self._krylov.ksp.setOperators(matrix)
            self._krylov.ksp.getPC().setType(PETSc.PC.Type.NONE)
            self._krylov.ksp.setTolerances(rtol=1e-8, atol=0, max_it=1000)
            self._krylov.ksp.setFromOptions()
        self._shell.product = lambda values: product(self.solve(values))
        return self.solve(self._krylov(right))

    def _configure(self) -> None:
        ksp, space = self._direct.ksp, self._space
        large = space.dimension == 2 and self._sizes[1] > _MUMPS_FROM and PETSc.Sys.hasExternalPackage("mumps")
        ksp.reset()
        ksp.setOperators(self._matrix)
        ksp.setType(PETSc.KSP.Type.PREONLY)
        pc = ksp.getPC()
        if not self._coupled:
            # Each node stands alone, so block Jacobi's incomplete factors are exact.
            pc.setType(PETSc.PC.Type.BJACOBI)
        else:
            pc.setType(PETSc.PC.Type.CHOLESKY if self._symmetric else PETSc.PC.Type.LU)
            self._matrix.setOption(PETSc.Mat.Option.SPD, self._symmetric)
            if large or space.comm.size > 1:
                self._use_mumps(pc)
            else:
                pc.setFactorOrdering(PETSc.Mat.OrderingType.ND)
        ksp.setFromOptions()

    def _use_mumps(self, pc: Any) -> None:
        if not PETSc.Sys.hasExternalPackage("mumps"):
            raise InstallationError("implicit steps on several ranks need a PETSc that was built with MUMPS")
        pc.setFactorSolverType(PETSc.Mat.SolverType.MUMPS)
        pc.setFactorSetUpSolverType()
        pc.getFactorMatrix().setMumpsCntl(1, 0.0)  # No pivoting,
        pc.getFactorMatrix().setMumpsIcntl(6, 0)  # and no permutation off the diagonal.


class _Solver:
    """A KSP that takes and gives arrays."""

    def __init__(self, space: Space, sizes: tuple[int, int]) -> None:
        self.ksp = space.keep(PETSc.KSP().create(space.comm))
        self._right = space.keep(PETSc.Vec().createMPI(sizes, comm=space.comm))
        self._solution = space.keep(self._right.duplicate())

    def __call__(self, right: Floats) -> Floats:
        solution = np.zeros(len(right))
        with lent(self._right, right) as b, lent(self._solution, solution) as x:
            self.ksp.solve(b, x)
        if (reason := self.ksp.getConvergedReason()) < 0:
            raise SolverError(f"a linear solve failed (PETSc's reason {reason})")
        return solution


class _Shell:
    product: Callable[[Floats], Floats]

    def mult(self, _matrix: Any, x: Any, y: Any) -> None:
        y.array[:] = self.product(x.array_r)
