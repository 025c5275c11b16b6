"""Solving u − τf(t, u) = b, which is every fully implicit stage."""

import math

import numpy as np

from fem_epi.arrays import Floats
from fem_epi.backend import MPI
from fem_epi.errors import SolverError
from fem_epi.model.linearisation import jacobian
from fem_epi.model.system import System
from fem_epi.parallel import reduced
from fem_epi.stepping.linear import LinearSolver

_TOLERANCE = 1e-12
_SLOW = 0.1


class Newton:
    """Newton's method. It keeps a factorised Jacobian, from stage to stage, for as long as that converges fast."""

    def __init__(self, system: System, iterations: int = 50) -> None:
        self.system, self._iterations = system, iterations
        self._linear = LinearSolver(system)
        self._factorised_for = math.nan

    def solve(self, t: float, step: float, right: Floats, guess: Floats) -> Floats:
        """u, from a guess."""
        system, count = self.system, self.system.compartments
        u, last = guess.copy(), math.inf
        stale = not math.isclose(step, self._factorised_for, rel_tol=1e-9)
        for _ in range(self._iterations):
            if stale:
                self._linear.prepare(step, jacobian(system, t, u))
                self._factorised_for = step
            change = self._linear.approximate(right - u + step * system.rhs(t, u))
            u += change
            peaks = [np.abs(rows[:count]).max(axis=1, initial=0) for rows in (change, u)]
            changes, sizes = reduced(system.space.comm, np.nan_to_num(peaks, nan=np.inf, posinf=np.inf), MPI.MAX)
            if not np.isfinite(sizes).all():
                break
            # Each compartment converges on its own scale, so that a few cases are not lost beside a city.
            error = (changes / np.maximum(sizes, 1e-30 * sizes.max() + 1e-300)).max()
            # With a fresh Jacobian, a small change that no longer shrinks is round-off.
            if error < _TOLERANCE or (stale and error > _SLOW * last and changes.max() < _TOLERANCE * sizes.max()):
                return u
            stale, last = error > _SLOW * last, error
        self._factorised_for = math.nan
        raise SolverError("Newton's method did not converge")
