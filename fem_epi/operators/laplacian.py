"""∇·(d∇u) = −Ku/m, with the signs that keep densities nonnegative."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from fem_epi.arrays import Coefficient, Floats, Indices, ratio
from fem_epi.backend import assemble_matrix
from fem_epi.compiled import compiled_in_order
from fem_epi.operators.algebra import Halo
from fem_epi.parallel import largest, reduced
from fem_epi.space import forms
from fem_epi.space.space import Space

_ROUND_OFF = 1e-12
_MANY_WRONG_SIGNS = 0.05


class Laplacian:
    """(Δu)_i = Σ_j a_ij (u_j − u_i), with a_ij = max(−K_ij, 0)/m_i.

    Leaving out an edge with K_ij > 0 moves it onto the two diagonal entries, which keeps symmetry and zero
    row sums. Summing differences, not products, conserves people to round-off however fine the mesh.
    On a hostile boundary the rows are empty.
    """

    def __init__(self, space: Space, diffusivity: Coefficient = 1.0) -> None:
        self._space = space
        self._diffusivity = space.function(diffusivity)
        self._form = forms.stiffness(self._diffusivity)
        self._halo: Halo | None = None
        #: Counts assemblies, so that a solver knows when its factors are stale.
        self.version = 0
        self._assemble()
        self._report_wrong_signs()

    def update(self, diffusivity: Coefficient) -> None:
        """Assemble again with another diffusivity."""
        self._diffusivity.x.array[: self._space.size] = diffusivity
        self._diffusivity.x.scatter_forward()
        self._assemble()

    def apply(self, values: Floats, out: Floats | None = None) -> Floats:
        """Δu"""
        out = np.empty(len(values)) if out is None else out
        self.add([values], 1.0, [out], replace=True)
        return out

    def add(self, densities: Sequence[Floats], factor: float, outs: Sequence[Floats], replace: bool = False) -> None:
        """out += factor·Δu, for each density. Reading the matrix is most of the cost, so three share a pass."""
        assert self._halo
        matrix = (self._starts, self._neighbours, self._rates, factor, replace)
        grouped = len(densities) - len(densities) % 3
        for k in range(0, grouped, 3):
            a, b, c = (self._halo.extend(densities[k + slot], slot) for slot in range(3))
            _add_fluxes_of_three(*matrix, a, b, c, outs[k], outs[k + 1], outs[k + 2])
        for k in range(grouped, len(densities)):
            _add_fluxes(*matrix, self.extend(densities[k]), outs[k])

    def effective_loss(self) -> Floats:
        """What to use in place of `loss` for a step of SSPRK104 that is stable, if not certainly nonnegative.

        It comes from Collatz and Wielandt's bound on the spectral radius of |Δ|, which a lone stiff node raises
        by as little as half of its `loss`. The method is stable to 13.9, or 2.3 times its SSP coefficient.
        """
        weights = np.ones(self._space.size)
        for _ in range(8):
            image = self.apply(weights) + 2 * self.loss * weights
            bound, weights = ratio(image, weights), image / max(largest(self._space.comm, image), 1e-300)
        return bound / 2.27

    def extend(self, values: Floats) -> Floats:
        """The values at every node that this rank's rows refer to."""
        assert self._halo
        return self._halo.extend(values)

    def rows(self) -> tuple[Indices, Indices, Floats]:
        """Each entry's row, its column in terms of `extend` and `numbers`, and its value."""
        nodes = np.arange(self._space.size)
        rows = np.concatenate([np.repeat(nodes, np.diff(self._starts).astype(np.int64)), nodes])
        return rows, np.concatenate([self._neighbours, nodes]), np.concatenate([self._rates, -self.loss])

    def _assemble(self) -> None:
        space = self._space
        matrix = assemble_matrix(self._form)
        starts, columns, entries = matrix.getValuesCSR()
        matrix.destroy()
        rows = np.repeat(np.arange(space.size, dtype=np.int32), np.diff(starts))
        columns -= space.first_node
        foreign = (columns < 0) | (columns >= space.size)
        others, place = np.unique(columns[foreign], return_inverse=True)
        columns[foreign] = space.size + place
        #: PETSc's number for each entry of `extend`.
        self.numbers = space.first_node + np.concatenate([np.arange(space.size), others])
        self._halo = self._halo or Halo(space, self.numbers[space.size :])

        noise = _ROUND_OFF * np.bincount(rows, entries * (rows == columns), space.size)[rows]
        wrong = int(np.count_nonzero((entries > noise) & (rows != columns)))
        self.wrong_signs, self.edges = (int(n) // 2 for n in reduced(space.comm, [wrong, len(rows) - space.size]))
        kept = (entries < -noise) & space.inhabited[rows]
        rates = csr_array(
            (-entries[kept] / space.mass[rows[kept]], (rows[kept], columns[kept])), (space.size, len(self.numbers))
        )
        self._starts, self._neighbours = rates.indptr.astype(np.uint32), rates.indices.astype(np.uint32)
        self._rates = rates.data
        #: The rate per head at which people leave each node, and the part of it lost over a hostile boundary.
        self.loss: Floats = rates.sum(axis=1)
        self.leak: Floats | None = rates @ self.extend(1.0 - space.inhabited) if space.hostile else None
        self.version += 1

    def _report_wrong_signs(self) -> None:
        if self.wrong_signs > _MANY_WRONG_SIGNS * self.edges:
            self._space.warn(
                f"{self.wrong_signs:,} of the mesh's {self.edges:,} edges are not Delaunay. Densities stay "
                "nonnegative, but spread too fast across those edges: mesh the domain again for accurate results."
            )


@compiled_in_order
def _add_fluxes(
    starts: Indices, neighbours: Indices, rates: Floats, factor: float, replace: bool, u: Floats, out: Floats
) -> None:
    for node in range(len(out)):
        here, total = u[node], 0.0
        entry, stop = np.uint64(starts[node]), np.uint64(starts[node + 1])
        while entry < stop:
            total += rates[entry] * (u[neighbours[entry]] - here)
            entry += np.uint64(1)
        out[node] = factor * total if replace else out[node] + factor * total


@compiled_in_order
def _add_fluxes_of_three(
    starts: Indices, neighbours: Indices, rates: Floats, factor: float, replace: bool,
    u: Floats, v: Floats, w: Floats, out_u: Floats, out_v: Floats, out_w: Floats,
) -> None:  # fmt: skip
    for node in range(len(out_u)):
        u_here, v_here, w_here = u[node], v[node], w[node]
        u_total = v_total = w_total = 0.0
        entry, stop = np.uint64(starts[node]), np.uint64(starts[node + 1])
        while entry < stop:
            rate, other = rates[entry], neighbours[entry]
            u_total += rate * (u[other] - u_here)
            v_total += rate * (v[other] - v_here)
            w_total += rate * (w[other] - w_here)
            entry += np.uint64(1)
        if replace:
            out_u[node], out_v[node], out_w[node] = factor * u_total, factor * v_total, factor * w_total
            continue
        out_u[node] += factor * u_total
        out_v[node] += factor * v_total
        out_w[node] += factor * w_total
