"""Solving (I − τL)x = b for a whole state."""

from collections.abc import Iterator

import numpy as np

from fem_epi.arrays import Floats, Indices
from fem_epi.model.linearisation import Linear, Term
from fem_epi.model.system import System
from fem_epi.operators.laplacian import Laplacian
from fem_epi.stepping.factorisation import Factorisation


class LinearSolver:
    """What joins a node to itself and its neighbours is factorised. Integral operators are left to GMRES."""

    def __init__(self, system: System) -> None:
        self._space, self._count = system.space, system.compartments
        self._factors: Factorisation | None = None

    def prepare(self, step: float, operator: Linear) -> None:
        """Factorise for this τ and L."""
        near = [term for term in operator.terms if term.operator is None or isinstance(term.operator, Laplacian)]
        far = [
            term for term in operator.terms if term.operator is not None and not isinstance(term.operator, Laplacian)
        ]
        self._step, self._whole, self._near = step, operator, Linear(near)
        self._far = Linear(far, operator.remainder) if far or operator.remainder else None
        self._coupled = any(term.operator for term in near)
        self._factors = self._factors or Factorisation(self._space, self._count, self._coupled)
        self._factors.update(*map(np.concatenate, zip(*self._entries(near), strict=True)))

    def approximate(self, right: Floats) -> Floats:
        """x to about eight digits, which is all that Newton's method needs."""
        assert self._factors
        if self._far is None:
            return self._completed(self._factors.solve(self._packed(right)), right)

        def product(packed: Floats) -> Floats:
            x = self._unpacked(packed, np.zeros_like(right))
            return self._packed(x - self._step * self._whole(x))

        return self._completed(self._factors.solve_nearby(product, self._packed(right)), right)

    def solve(self, right: Floats) -> Floats:
        """x to round-off. If I − τL is an M-matrix and b is nonnegative, so is x."""
        if self._far is None:
            return self._completed(self._solve_near(right), right)
        x = self.approximate(right)
        x += self.approximate(right - x + self._step * self._whole(x))
        # GMRES leaves noise of either sign where x is all but zero. One sweep of the splitting, which maps
        # nonnegative guesses to nonnegative ones, replaces it.
        guess = np.maximum(x, 0) if self._space.comm.allreduce(int((right[: self._count] < 0).any())) == 0 else x
        return self._completed(self._solve_near(right + self._step * self._far(guess)), right)

    def _solve_near(self, right: Floats) -> Floats:
        assert self._factors
        packed = self._factors.solve(self._packed(right))
        if self._coupled:
            # The factors' round-off grows like τ/h². The residual, in differences, does not.
            x = self._unpacked(packed, np.zeros_like(right))
            packed += self._factors.solve(self._packed(right - x + self._step * self._near(x)))
        return packed

    def _completed(self, packed: Floats, right: Floats) -> Floats:
        """The densities, with the accumulated flows that follow from them."""
        x = self._unpacked(packed, right.copy())
        tallied = [term for term in self._whole.terms if any(row >= self._count for row, _ in term.effects)]
        x[self._count :] += self._step * Linear(tallied, self._whole.remainder)(x)[self._count :]
        return x

    def _packed(self, state: Floats) -> Floats:
        return state[: self._count].T.ravel()

    def _unpacked(self, packed: Floats, out: Floats) -> Floats:
        out[: self._count] = packed.reshape(-1, self._count).T
        return out

    def _entries(self, terms: list[Term]) -> Iterator[tuple[Indices, Indices, Floats]]:
        """I − τL, with the unknowns of each node next to each other."""
        space, count = self._space, self._count
        blocks = np.tile(np.eye(count), (space.size, 1, 1))
        for term in terms:
            effects = [(row, sign) for row, sign in term.effects if row < count]
            if isinstance(term.operator, Laplacian):
                rows, columns, values = term.operator.rows()
                right = term.operator.extend(term.right + np.zeros(space.size))
                values = -self._step * np.broadcast_to(term.left, space.size)[rows] * values * right[columns]
                for row, sign in effects:
                    yield (
                        (space.first_node + rows) * count + row,
                        term.operator.numbers[columns] * count + term.column,
                        sign * values,
                    )
            else:
                for row, sign in effects:
                    blocks[:, row, term.column] -= self._step * sign * term.left * term.right
        unknowns = (space.first_node * count + np.arange(space.size * count)).reshape(-1, count)
        yield np.repeat(unknowns, count), np.tile(unknowns, count).ravel(), blocks.ravel()
