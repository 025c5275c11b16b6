"""∇·(d∇u) = −Ku/m, with the signs that keep densities nonnegative."""

import numpy as np
from scipy.sparse import csr_array

from fem_epi.arrays import Coefficient, Floats, Indices
from fem_epi.backend import dolfinx
from fem_epi.compiled import compiled
from fem_epi.operators.algebra import Halo
from fem_epi.parallel import reduced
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
        out[:] = 0
        self.add(values, 1.0, out)
        return out

    def add(self, values: Floats, factor: float, out: Floats) -> None:
        """out += factor·Δu"""
        _add_fluxes(self._starts, self._neighbours, self._rates, self.extend(values), factor, out)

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
        matrix = dolfinx.fem.petsc.assemble_matrix(self._form)
        matrix.assemble()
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


@compiled
def _add_fluxes(starts: Indices, neighbours: Indices, rates: Floats, u: Floats, factor: float, out: Floats) -> None:
    for node in range(len(out)):
        here, total = u[node], 0.0
        entry, stop = starts[node], starts[node + 1]
        while entry < stop:
            total += rates[entry] * (u[neighbours[entry]] - here)
            entry += np.uint32(1)
        out[node] += factor * total
