"""A coast that can be meshed: no detail much finer than an edge, and the true area.

One sliver would set the time step for a whole country. Snap rounding rules slivers out: it leaves no
vertex closer to another edge than half the grid, and its result is always valid.
"""

import logging

import numpy as np
import shapely

from fem_epi.geography.outline import Shapes, polygons

log = logging.getLogger(__name__)

_AREA_GOAL = 5e-4
_AREA_LIMIT = 4e-3


def merge(features: Shapes, tiled: bool = False) -> shapely.MultiPolygon:
    """All the features as one piece of land. It is much faster if they are known to be `tiled` exactly."""
    return _valid(shapely.coverage_union_all(features)) if tiled else polygons(shapely.union_all(features))


def smooth(land: shapely.MultiPolygon, edge: float) -> tuple[shapely.MultiPolygon, shapely.MultiPolygon]:
    """The land with its detail below about a third of `edge` removed, and the islands lost with it."""
    detail = min(edge, np.sqrt(land.area)) / 3
    for _ in range(8):
        coast = _keeping_area(land, detail)
        if abs(coast.area / land.area - 1) < _AREA_LIMIT:
            break
        detail /= 2
    shapely.prepare(coast)
    parts = shapely.get_parts(land)
    dropped = parts[~shapely.intersects(coast, parts)]
    _report(land, coast, dropped)
    return coast, shapely.MultiPolygon(list(dropped))


def _keeping_area(land: shapely.MultiPolygon, detail: float) -> shapely.MultiPolygon:
    """Dropping islets loses land and closing fjords gains it, so move the whole coast until they balance."""
    # Offsetting a fully detailed coast is slow, and no more accurate.
    lighter = _valid(shapely.simplify(land, detail / 8, preserve_topology=False))
    attempts = [_coarsened(land, detail)]
    offset = 0.0
    while len(attempts) < 5 and abs(deficit := land.area - attempts[-1].area) > _AREA_GOAL * land.area:
        offset += deficit / max(lighter.length, attempts[-1].length, detail)
        attempts.append(_coarsened(lighter.buffer(offset, join_style="mitre", mitre_limit=2), detail))
    return min(attempts, key=lambda coast: abs(coast.area - land.area))


def _coarsened(land: shapely.Geometry, detail: float) -> shapely.MultiPolygon:
    coast = _valid(shapely.simplify(land, detail * 0.6, preserve_topology=False))
    if shapely.minimum_clearance(coast) >= detail:
        return coast
    return polygons(shapely.set_precision(shapely.set_precision(coast, detail), 0))


def _valid(shape: shapely.Geometry) -> shapely.MultiPolygon:
    return polygons(shapely.make_valid(shape, method="structure", keep_collapsed=False))


def _report(land: shapely.MultiPolygon, coast: shapely.MultiPolygon, dropped: Shapes) -> None:
    holes = np.array([shapely.Polygon(ring) for part in land.geoms for ring in part.interiors], dtype=object)
    filled = holes[shapely.covers(coast, holes)]
    if len(dropped):
        area = shapely.area(dropped).sum()
        log.warning(
            f"dropped {len(dropped):,} island(s) too small for the resolution: {area:,.1f} km², "
            f"{area / land.area:.2%} of the land"
        )
    if len(filled):
        log.info(f"filled {len(filled):,} sliver(s), gap(s) or small lake(s): {shapely.area(filled).sum():,.2f} km²")
    log.info(f"the outline covers {land.area:,.1f} km², and its mesh {coast.area:,.1f} km²")
