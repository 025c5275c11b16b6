"""From an outline's file to a mesh whose nodes know their regions."""

from dataclasses import replace
from math import sqrt
from pathlib import Path

import numpy as np
import shapely

from fem_epi.arrays import Floats, Indices
from fem_epi.errors import bad_value
from fem_epi.geography import coast
from fem_epi.geography.cells import Cells
from fem_epi.geography.labels import features_of, with_every_label
from fem_epi.geography.meshing import triangulate
from fem_epi.geography.outline import Outline, polygons, read_outline
from fem_epi.geography.territory import Territory
from fem_epi.scenario.formulas import Labels
from fem_epi.scenario.sections import Domain, Limits
from fem_epi.text import require_file

#: The land around one node of an equilateral mesh with edges of length 1.
NODE_AREA = sqrt(3) / 2


def mesh_outline(path: Path, domain: Domain, limits: Limits) -> Territory:
    """Read, repair, simplify and mesh an outline."""
    assert domain.resolution
    if not path.is_dir():  # GDAL reads some folders, such as a geodatabase.
        require_file(path, limits.file_megabytes)
    outline = read_outline(path, domain)
    if domain.regions:
        outline.column("domain.regions", domain.regions)
    land = coast.merge(outline.features)
    if land.area > limits.nodes * NODE_AREA * domain.resolution**2:
        problem = (
            f"edges of that many km would put more than limits.nodes = {limits.nodes:,} nodes on {land.area:,.0f} km². "
            f"The resolution is in km, not degrees: {sqrt(land.area / 20_000):.2g} gives about 20,000 nodes."
        )
        raise bad_value("domain.resolution", domain.resolution, problem)
    kept, dropped = coast.smooth(land, domain.resolution)
    return replace(_labelled(triangulate(kept, domain.resolution), outline, domain), dropped=dropped)


def refined(first: Territory, density: Floats, domain: Domain, limits: Limits) -> Territory:
    """The same land meshed again, with shorter edges where the density on the first mesh is high."""
    assert domain.refine
    assert domain.resolution
    assert first.outline
    cells = first.cells
    lengths = np.sqrt(domain.refine.people / NODE_AREA / np.maximum(density, 1e-200))
    lengths = lengths.clip(domain.refine.finest, domain.resolution)
    # Edges grow by at most a third of the distance covered, or the triangles in between would be thin.
    ends = cells.corners.ravel(), cells.corners[:, [1, 2, 0]].ravel()
    growth = np.linalg.norm(cells.points[ends[0]] - cells.points[ends[1]], axis=1) / 3
    for _ in range(4):
        np.minimum.at(lengths, ends[0], lengths[ends[1]] + growth)
    if (nodes := (cells.node_sizes() / (NODE_AREA * lengths**2)).sum()) > limits.nodes:
        problem = f"that would be {nodes:,.0f} nodes, more than limits.nodes = {limits.nodes:,}"
        raise bad_value("domain.refine", domain.refine.model_dump(), problem)
    land = coast.merge(shapely.polygons(cells.points[cells.corners]), tiled=True)
    finer = triangulate(land, domain.resolution, (cells, lengths))
    return replace(_labelled(finer, first.outline, domain), dropped=first.dropped)


def _labelled(cells: Cells, outline: Outline, domain: Domain) -> Territory:
    if not domain.regions:
        return Territory(cells, outline.projection, outline=outline)
    names, of_feature = outline.regions(domain.regions)
    if len(names) > len(cells.points):
        problem = f"its {len(cells.points):,} nodes are too few for {len(names):,} regions"
        raise bad_value("domain.resolution", domain.resolution, problem)
    shapes = [polygons(shapely.union_all(outline.features[of_feature == k])) for k in range(len(names))]
    labels: Indices = of_feature[features_of(cells.points, outline.features)]
    labels = with_every_label(cells.points, labels, shapely.get_coordinates(shapely.point_on_surface(shapes)))
    detail = float(np.ptp(cells.points, axis=0).max()) / 1500
    borders = tuple(_rings(shape, detail) for shape in shapes)
    return Territory(cells, outline.projection, Labels(names, labels), outline, of_feature, borders)


def _rings(shape: shapely.MultiPolygon, detail: float) -> list[Floats]:
    """The outline of a shape, without what is too small to draw."""
    rings = shapely.get_rings(shapely.get_parts(shape.simplify(detail)))
    areas = shapely.area(shapely.polygons(rings))
    return [shapely.get_coordinates(ring) for ring in rings[areas >= min(4 * detail**2, areas.max())]]
