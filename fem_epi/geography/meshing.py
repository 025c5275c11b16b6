"""Triangles for a coast, from Gmsh."""

from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from fem_epi.arrays import Floats
from fem_epi.errors import InputError
from fem_epi.geography.cells import Cells, tidy
from fem_epi.geography.gmsh_session import gmsh_session

_TRIANGLE = 2


def triangulate(coast: shapely.MultiPolygon, edge: float, sizes: tuple[Cells, Floats] | None = None) -> Cells:
    """Mesh the land with edges of about this length, or of the lengths given at an earlier mesh's nodes."""
    options = {
        "General.Terminal": 0,
        "General.NumThreads": 1,
        "Mesh.Algorithm": 6,
        "Mesh.MeshSizeMax": edge,
        # Otherwise each short stretch of coast refines the land behind it.
        "Mesh.MeshSizeExtendFromBoundary": 0,
        "Mesh.MeshSizeFromPoints": 0,
        "Mesh.LcIntegrationPrecision": 1e-3,
    }
    with gmsh_session(options) as gmsh:
        _add_land(gmsh.model.geo, coast)
        if sizes:
            _add_sizes(gmsh, *sizes)
        try:
            gmsh.model.mesh.generate(2)
        except Exception as error:  # Gmsh raises nothing more specific.
            raise InputError(f"Gmsh could not mesh the outline: {error}. Try another domain.resolution.") from None
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        corners = gmsh.model.mesh.getElementsByType(_TRIANGLE)[1]
    points = np.zeros((int(tags.max()) + 1, 2))
    points[tags] = coordinates.reshape(-1, 3)[:, :2]
    return tidy(points, corners.reshape(-1, 3).astype(np.int64))[0]


def _add_land(geo: Any, coast: shapely.MultiPolygon) -> None:
    # Rings may touch at a vertex, which must then be one point of the model.
    tags: dict[tuple[float, ...], int] = {}

    def add_ring(ring: shapely.LinearRing) -> int:
        corners = [tags.get(xy) or tags.setdefault(xy, geo.addPoint(*xy, 0)) for xy in ring.coords]
        return geo.addCurveLoop([geo.addLine(*ends) for ends in pairwise(corners)])

    for polygon in coast.geoms:
        geo.addPlaneSurface([add_ring(ring) for ring in (polygon.exterior, *polygon.interiors)])
    geo.synchronize()


def _add_sizes(gmsh: Any, mesh: Cells, lengths: Floats) -> None:
    x, y = mesh.points[mesh.corners].transpose(2, 0, 1)
    view = gmsh.view.add("sizes")
    gmsh.view.addListData(view, "ST", len(x), np.hstack([x, y, 0 * x, lengths[mesh.corners]]).ravel())
    fields = gmsh.model.mesh.field
    background = fields.add("PostView")
    fields.setNumber(background, "ViewTag", view)
    fields.setAsBackgroundMesh(background)
