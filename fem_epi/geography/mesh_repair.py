"""From whatever a mesh file holds to segments or triangles in the plane, with a region for each node."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from fem_epi.arrays import Floats, Indices
from fem_epi.errors import InputError, quoted, suggestion
from fem_epi.geography.cells import Cells, tidy
from fem_epi.geography.labels import with_every_label
from fem_epi.geography.projection import Projection, named_crs
from fem_epi.geography.territory import Territory
from fem_epi.scenario.formulas import Labels
from fem_epi.scenario.sections import Domain

log = logging.getLogger(__name__)

#: The arrays in which the usual programs keep each cell's group.
_GROUPS = ("gmsh:physical", "medit:ref", "region", "regions", "name_to_read", "CellEntityIds", "subdomains")


def as_territory(mesh: Any, domain: Domain, name: str) -> Territory:
    """Keep the cells of the highest dimension, mended and, with a `crs`, projected."""
    dimension = max((block.dim for block in mesh.cells if len(block)), default=0)
    if dimension not in (1, 2):
        raise InputError(
            f"it should hold lines, triangles or quadrilaterals, and has {'3D' if dimension else 'no'} cells"
        )
    blocks = [index for index, block in enumerate(mesh.cells) if block.dim == dimension and len(block)]
    nodes = np.concatenate([mesh.cells[index].data.ravel() for index in blocks]).astype(np.int64)
    if nodes.min() < 0 or nodes.max() >= len(mesh.points) or not (np.abs(mesh.points[nodes]) < 1e100).all():
        raise InputError("a cell refers to a node that does not exist, or whose coordinates are not numbers")
    points = _flattened(np.asarray(mesh.points, dtype=np.float64), nodes, dimension, name)
    groups, tag_names = _groups(mesh, blocks, dimension, domain.regions)
    pieces = [_simplices(mesh.cells[index], points) for index in blocks]
    tags = np.concatenate([np.tile(part, len(piece) // len(part)) for part, piece in zip(groups, pieces, strict=True)])
    cells, tags = _mended(points, np.concatenate(pieces), tags, name)

    projection = None
    if domain.crs is not None:
        if dimension == 1:
            raise InputError("a mesh of lines cannot have a domain.crs")
        crs = named_crs("domain.crs", domain.crs)
        projection = Projection.around(cells.points, crs)
        cells = Cells(projection.to_map(cells.points, crs), cells.corners)
    return Territory(cells, projection, _node_regions(cells, tags, tag_names) if tags.any() or tag_names else None)


def _flattened(points: Floats, used: Indices, dimension: int, name: str) -> Floats:
    """The coordinates along which the mesh extends."""
    extent = np.ptp(points[used], axis=0)
    varying = np.flatnonzero(extent > 1e-10 * extent.max())
    if len(varying) < dimension or (dimension == 1 and len(varying) > 1):
        problem = "its lines do not lie along one axis. If it is an outline, mesh its inside too."
        raise InputError(problem if len(varying) > dimension else "its cells have no extent")
    if len(varying) > dimension:
        log.warning(f"{name}: z varies by {extent[2]:.4g}, and is ignored")
    return points[:, varying[:dimension]]


def _simplices(block: Any, points: Floats) -> Indices:
    """The corners of each cell. A quadrilateral gives two triangles: all the first halves, then the second."""
    count = {"line": 2, "triangle": 3, "quad": 4}.get(block.type.rstrip("0123456789"), block.data.shape[1])
    corners = block.data[:, :count].astype(np.int64)
    if count > 4:
        raise InputError(f"it has {block.type} cells with {count} corners. Split them into triangles.")
    if count < 4:
        return corners
    cuts = np.stack([corners[:, [[0, 1, 2], [0, 2, 3]]], corners[:, [[1, 2, 3], [1, 3, 0]]]])
    sizes = Cells(points, cuts.reshape(-1, 3)).signed_sizes().reshape(2, -1, 2)
    diagonals = np.linalg.norm(points[cuts[:, :, 0, 0]] - points[cuts[:, :, 0, 2]], axis=2)
    # Take the shorter diagonal, unless it lies outside the quadrilateral.
    best = np.where(sizes.prod(axis=2) > 0, diagonals, np.inf).argmin(axis=0)
    return cuts[best, np.arange(len(corners))].transpose(1, 0, 2).reshape(-1, 3)


def _groups(
    mesh: Any, blocks: list[int], dimension: int, column: str | None
) -> tuple[Sequence[Indices], dict[int, str]]:
    """Each block's tags, of which 0 is no group, and the names that the file gives to tags."""
    if column is not None and column not in mesh.cell_data:
        raise InputError(
            f"domain.regions = {quoted(column)} is not among its cell data. {suggestion(column, mesh.cell_data)}"
        )
    for key in _GROUPS if column is None else (column,):
        tags = (
            [np.nan_to_num(np.ravel(mesh.cell_data[key][i])).astype(np.int64) for i in blocks]
            if key in mesh.cell_data
            else []
        )
        if any(part.any() for part in tags) and all(
            len(part) == len(mesh.cells[i]) for part, i in zip(tags, blocks, strict=True)
        ):
            physical = mesh.field_data.items() if key == "gmsh:physical" else ()
            return tags, {int(entry[0]): name for name, entry in physical if name and list(entry[1:]) == [dimension]}
    # scikit-fem keeps one array of ones and zeros for each group.
    masks = [key for key in mesh.cell_data if key.startswith("skfem:s:")]
    tags = [np.zeros(len(mesh.cells[index]), dtype=np.int64) for index in blocks]
    for tag, key in enumerate(masks, 1):
        for part, index in zip(tags, blocks, strict=True):
            part[np.ravel(mesh.cell_data[key][index]) != 0] = tag
    return tags, {tag: key.removeprefix("skfem:s:") for tag, key in enumerate(masks, 1)}


def _mended(points: Floats, corners: Indices, tags: Indices, name: str) -> tuple[Cells, Indices]:
    cells = tidy(points, corners)[0]
    _, first, same = np.unique(cells.points, axis=0, return_index=True, return_inverse=True)
    if repeated := len(cells.points) - len(first):
        log.warning(f"{name}: joined {repeated:,} node(s) that lie on top of others")
    cells = Cells(cells.points, first[same.ravel()][cells.corners])
    flat = np.abs(cells.signed_sizes()) <= 1e-12 * cells.edge_lengths()[:, -1] ** points.shape[1]
    if flat.all():
        raise InputError("its cells have no extent")
    if flat.any():
        log.warning(f"{name}: dropped {flat.sum():,} cell(s) with no extent")
    # Gmsh 2.2 writes a cell once for each group that it is in.
    ordered = np.sort(cells.corners[~flat], axis=1)
    kept = np.sort(np.unique(ordered, axis=0, return_index=True)[1])
    ordered = ordered[kept]
    facets = ordered if ordered.shape[1] == 2 else ordered[:, [0, 0, 1]] * len(cells.points) + ordered[:, [1, 2, 2]]
    if np.unique(facets, return_counts=True)[1].max() > 2:
        raise InputError("its cells overlap or branch: more than two meet at one edge")
    return tidy(cells.points, cells.corners[~flat][kept])[0], tags[~flat][kept]


def _node_regions(cells: Cells, tags: Indices, names: dict[int, str]) -> Labels:
    """Each node goes to the group that has the most land around it."""
    present, first, groups = np.unique(tags, return_index=True, return_inverse=True)
    count = cells.corners.shape[1]
    if len(present) > len(cells.points):
        raise InputError(f"its {len(present):,} groups of cells are more than its nodes")
    shares = csr_array(
        (np.repeat(np.abs(cells.signed_sizes()), count), (cells.corners.ravel(), np.repeat(groups, count)))
    )
    labels = with_every_label(
        cells.points, np.ravel(shares.argmax(axis=1)), cells.points[cells.corners[first]].mean(axis=1)
    )
    return Labels(tuple(names.get(tag, str(tag)) for tag in present.tolist()), labels)
