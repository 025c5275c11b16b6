"""DOLFINx meshes, cut into compact pieces, one to a rank."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fem_epi.arrays import Floats, Indices
from fem_epi.backend import MPI, basix, dolfinx, ufl
from fem_epi.geography.cells import Cells


def grid_mesh(comm: MPI.Comm, lower: Sequence[float], upper: Sequence[float], counts: Sequence[int]) -> Any:
    """An interval, or a rectangle cut from lower left to upper right. Each rank makes only its own share."""
    axes = [np.linspace(a, b, n + 1) for a, b, n in zip(lower, upper, counts, strict=True)]
    nodes, boxes = share(comm, np.prod([len(axis) for axis in axes])), share(comm, np.prod(counts))
    if len(counts) == 1:
        corners = np.column_stack([boxes, boxes + 1])
        return create_mesh(comm, axes[0][nodes, None], corners, np.full(len(boxes), comm.rank))
    width = counts[0] + 1
    points = np.column_stack([axes[0][nodes % width], axes[1][nodes // width]])
    row, column = np.divmod(boxes, counts[0])
    corners = (row * width + column)[:, None] + np.array([0, 1, width + 1, 0, width + 1, width])
    more, fewer = MPI.Compute_dims(comm.size, 2)
    across, up = (more, fewer) if counts[0] > counts[1] else (fewer, more)
    ranks = row * up // counts[1] * across + column * across // counts[0]
    return create_mesh(comm, points, corners.reshape(-1, 3), np.repeat(ranks, 2))


def distributed_mesh(comm: MPI.Comm, cells: Cells | None) -> Any:
    """The mesh that rank 0 holds, shared out."""
    dimension = comm.bcast(cells and cells.points.shape[1])
    if cells is None:
        cells = Cells(np.empty((0, dimension)), np.empty((0, dimension + 1), dtype=np.int64))
    return create_mesh(comm, cells.points, cells.corners, _bisect(cells.points[cells.corners[:, 0]], comm.size))


def share(comm: MPI.Comm, total: Any) -> Indices:
    """This rank's run of the numbers below `total`."""
    return np.arange(int(total) * comm.rank // comm.size, int(total) * (comm.rank + 1) // comm.size)


def _bisect(points: Floats, parts: int) -> Indices:
    """Recursive coordinate bisection. Its boxes keep the reach of a kernel into other ranks small."""
    ranks = np.zeros(len(points), dtype=np.int32)
    if parts > 1 and len(points):
        left = parts // 2
        order = np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")
        low, high = np.split(order, [len(points) * left // parts])
        ranks[low], ranks[high] = _bisect(points[low], left), left + _bisect(points[high], parts - left)
    return ranks


def create_mesh(comm: MPI.Comm, points: Floats, corners: Indices, ranks: Indices) -> Any:
    """A mesh from each rank's run of the points and some of the cells, which go to these `ranks`."""
    dimension = points.shape[1]
    element = basix.ufl.element("Lagrange", ("interval", "triangle")[dimension - 1], 1, shape=(dimension,))

    def partition(*_: object) -> Any:
        return dolfinx.graph.adjacencylist(ranks.astype(np.int32)[:, None])._cpp_object

    # `dolfinx.mesh.create_mesh` first tries its array as a list of rows, which triples the time.
    cells, geometry = (
        [corners.astype(np.int64, copy=False).ravel()],
        dolfinx.fem.coordinate_element(element.basix_element),
    )
    partitioner = partition if comm.size > 1 else None
    mesh = dolfinx.cpp.mesh.create_mesh(
        comm, cells, [geometry._cpp_object], np.ascontiguousarray(points), partitioner, 2
    )
    return dolfinx.mesh.Mesh(mesh, ufl.Mesh(element))
