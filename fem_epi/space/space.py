"""The P1 space on a distributed mesh, seen as plain arrays over the nodes that this rank owns."""

import logging
from collections.abc import Collection
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_epi.arrays import Floats, Indices, Mask
from fem_epi.backend import MPI, PETSc, dolfinx
from fem_epi.geography.cells import Cells
from fem_epi.parallel import largest, reduced
from fem_epi.scenario.formulas import REGION, Labels
from fem_epi.space import forms
from fem_epi.space.ordering import FileOrder

if TYPE_CHECKING:
    from fem_epi.geography.projection import Projection

log = logging.getLogger(__name__)


class Space:
    """Nodes, their lumped masses, and what is known of each. Its methods and lazy properties are collective."""

    def __init__(self, comm: MPI.Comm, mesh: Any, hostile: bool, projection: "Projection | None" = None) -> None:
        self.comm, self.mesh, self.hostile, self.projection = comm, mesh, hostile, projection
        self.functions = dolfinx.fem.functionspace(mesh, ("Lagrange", 1))
        self.dimension: int = mesh.topology.dim
        self._nodes = self.functions.dofmap.index_map
        self.size: int = self._nodes.size_local
        self.total_nodes: int = self._nodes.size_global
        self.first_node: int = self._nodes.local_range[0]
        self.total_cells: int = mesh.topology.index_map(self.dimension).size_global
        self.regions: Labels | None = None
        self._resources: list[Any] = []

        corners = self.functions.dofmap.list
        vertex = np.zeros(self.size + self._nodes.num_ghosts, dtype=np.int32)
        vertex[corners] = mesh.geometry.dofmaps[0]
        #: The number that each owned node, then each ghost, had when the mesh was given.
        self.input_numbers: Indices = mesh.geometry.input_global_indices[vertex]
        points = np.ascontiguousarray(mesh.geometry.x[vertex, : self.dimension])
        #: This rank's cells. Their points are the owned nodes, followed by the ghosts.
        self.cells = Cells(points, corners[: mesh.topology.index_map(self.dimension).size_local])
        self.points = points[: self.size]
        self.mass = self._assembled(forms.lumped_mass(self.functions))
        self.area = float(reduced(comm, self.mass.sum()))

    def integrate(self, values: Floats) -> Floats:
        """The integral over the whole domain of each row."""
        return reduced(self.comm, values @ self.mass)

    @cached_property
    def boundary_mass(self) -> Floats:
        """The length of boundary that belongs to each node. In 1D it is 1 at each end."""
        if self.dimension == 2:
            return self._assembled(forms.boundary_mass(self.functions))
        # In 1D, DOLFINx 0.11's `ds` also takes in the points where two ranks meet, so count the cells instead.
        cells = dolfinx.la.vector(self._nodes)
        cells.array[:] = np.bincount(self.cells.corners.ravel(), minlength=len(cells.array))
        cells.scatter_reverse(dolfinx.la.InsertMode.add)
        return (cells.array[: self.size] == 1) * 1.0

    @cached_property
    def inhabited(self) -> Mask:
        """False where every density is held at zero."""
        if not self.hostile:
            return np.ones(self.size, dtype=bool)
        # A cell's opposite corner gets round-off, not an exact zero, from a boundary integral.
        return self.boundary_mass < 1e-9 * self.mass ** (1 - 1 / self.dimension)

    @cached_property
    def bounds(self) -> Floats:
        """The lower and the upper corner of the domain."""
        lower, upper = self.points.min(axis=0, initial=np.inf), self.points.max(axis=0, initial=-np.inf)
        return np.array([reduced(self.comm, lower, MPI.MIN), reduced(self.comm, upper, MPI.MAX)])

    @cached_property
    def _edge_scales(self) -> tuple[float, float]:
        lengths, sizes = self.cells.edge_lengths(), np.abs(self.cells.signed_sizes())
        middle = lengths[:, lengths.shape[1] // 2]
        typical = (float(reduced(self.comm, sizes @ middle**4)) / self.area) ** 0.25
        # Rounded, so that choices made from it do not depend on the order of a sum.
        return float(f"{typical:.6g}"), largest(self.comm, lengths[:, -1])

    @property
    def spacing(self) -> float:
        """The edge length h. On a graded mesh it leans towards the coarse cells."""
        return self._edge_scales[0]

    @property
    def longest_edge(self) -> float:
        """The longest edge anywhere."""
        return self._edge_scales[1]

    @cached_property
    def order(self) -> FileOrder:
        """The nodes in the order in which the mesh was given."""
        return FileOrder(self.comm, self.input_numbers[: self.size])

    @cached_property
    def global_numbers(self) -> Indices:
        """PETSc's number for each owned node, and then for each ghost."""
        return np.concatenate([np.arange(self.first_node, self.first_node + self.size), self._nodes.ghosts])

    def cells_in_file_order(self) -> Indices:
        """This rank's run of the cells, in terms of the nodes' places in `order`."""
        place = self.order.unsort(self.order.start + np.arange(self.order.count, dtype=np.float64))
        corners = self.function(place).x.array.astype(np.int64)[self.cells.corners]
        return FileOrder(self.comm, self.mesh.topology.original_cell_index[: len(corners)]).sort(corners)

    def function(self, values: Floats | float, name: str = "f") -> Any:
        """Nodal values as a DOLFINx function."""
        function = dolfinx.fem.Function(self.functions, name=name)
        function.x.array[: self.size] = values
        function.x.scatter_forward()
        return function

    def variables(self, names: Collection[str], nodes: slice | Indices = slice(None)) -> dict[str, Any]:
        """The values of these variables of place. It does not communicate."""
        values: dict[str, Any] = dict(zip("xy", self.points[nodes].T, strict=False))
        if "lon" in names or "lat" in names:
            values["lon"], values["lat"] = self._lonlat[nodes].T
        if REGION in names and self.regions:
            values[REGION] = Labels(self.regions.names, self.regions.indices[nodes])
        return values

    @property
    def variable_names(self) -> frozenset[str]:
        """The variables of place that this domain has."""
        geographic = ["lon", "lat"] if self.projection else []
        return frozenset([*"xy"[: self.dimension], *geographic, *([REGION] if self.regions else [])])

    @cached_property
    def _lonlat(self) -> Floats:
        assert self.projection
        return self.projection.from_map(self.points)

    def position(self, node: int) -> list[float]:
        """Where a node is, as users give positions. It does not communicate."""
        point = self.points[node : node + 1]
        return (self.projection.from_map(point) if self.projection else point)[0].tolist()

    def warn(self, message: str) -> None:
        """Say something that every rank has found, once."""
        if self.comm.rank == 0:
            log.warning(message)

    def keep[T](self, resource: T) -> T:
        """Have a PETSc object destroyed by `close`. In parallel, Python's collector cannot do that."""
        self._resources.append(resource)
        return resource

    def close(self) -> None:
        """Destroy the PETSc objects that were made for this space."""
        while self._resources:
            self._resources.pop().destroy()
        PETSc.garbage_cleanup(self.comm)

    def _assembled(self, form: Any) -> Floats:
        vector = dolfinx.fem.assemble_vector(form)
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return vector.array[: self.size].copy()


def spell(position: Collection[float]) -> str:
    """A position, for a message."""
    return f"({', '.join(f'{coordinate:.5g}' for coordinate in position)})"
