"""Putting people from a raster, a column or a table of towns on the nodes, and keeping their number."""

import logging
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from fem_epi.arrays import Floats, Indices, Mask, ratio
from fem_epi.errors import InputError, bad_value, quoted
from fem_epi.geography import coast
from fem_epi.geography.labels import features_of
from fem_epi.geography.numbers import ambiguous, decimal_marks, read_number
from fem_epi.geography.outline import Shapes
from fem_epi.geography.territory import Territory
from fem_epi.geography.town_table import read_towns
from fem_epi.scenario.sections import Column, Limits, Raster, Towns
from fem_epi.text import require_file

log = logging.getLogger(__name__)


def place_people(
    key: str, source: Raster | Column | Towns, territory: Territory, edge: float, limits: Limits
) -> Floats:
    """The number of people at each node."""
    land = _Land(territory)
    if isinstance(source, Column):
        return _from_column(key, source, land)
    if isinstance(source, Raster):
        require_file(source.raster, limits.file_megabytes)
        return _from_raster(key, source, land)
    require_file(source.table, limits.file_megabytes)
    return _from_towns(key, source, land, edge)


class _Land:
    """The nodes, and the true shapes that they stand for."""

    def __init__(self, territory: Territory) -> None:
        self.territory, self.points, self.areas = territory, territory.cells.points, territory.cells.node_sizes()
        self.regions = territory.regions.indices if territory.regions else np.zeros(len(self.points), dtype=int)

    @cached_property
    def shapes(self) -> tuple[Shapes, Indices]:
        """Polygons that cover the domain, and the region of each."""
        territory, corners = self.territory, self.territory.cells.corners
        if territory.outline:
            features, regions = territory.outline.features, territory.feature_regions
            return features, np.zeros(len(features), dtype=int) if regions is None else regions
        triangles, regions = shapely.polygons(self.points[corners]), np.sort(self.regions[corners], axis=1)[:, 1]
        present = np.unique(regions)
        return np.array([coast.merge(triangles[regions == region], tiled=True) for region in present]), present

    def nearest(self, points: Floats, regions: Indices) -> Indices:
        """The nearest node of the same region, so that every region keeps its own people."""
        return self._tree.query(self._lifted(points, regions))[1]

    def on_dropped_islands(self, points: Floats) -> Mask:
        if not self.territory.dropped:
            return np.zeros(len(points), dtype=bool)
        shapely.prepare(self.territory.dropped)
        return shapely.contains_xy(self.territory.dropped, *points.T)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._lifted(self.points, self.regions))

    def _lifted(self, points: Floats, regions: Indices) -> Floats:
        """Each region on a plane of its own, further from the next than any two nodes are."""
        return np.column_stack([points, regions * 4 * np.ptp(self.points, axis=0).max()])


def _from_raster(key: str, source: Raster, land: _Land) -> Floats:
    from fem_epi.geography.raster import read_parcels

    if not (projection := land.territory.projection):
        raise bad_value(f"{key}.raster", source.raster, "a raster needs an outline, or a mesh with domain.crs")
    (shapes, regions), count = land.shapes, len(land.points)
    edge = float(np.sqrt(np.median(land.areas)))
    people, covered, moved = np.zeros((3, count))
    for parcels in read_parcels(key, source, shapes, projection, edge):
        nodes, adrift = land.nearest(parcels.points, regions[parcels.shapes]), land.on_dropped_islands(parcels.points)
        people += np.bincount(nodes, parcels.people * ~adrift, count)
        covered += np.bincount(nodes, parcels.areas * ~adrift, count)
        moved += np.bincount(nodes, parcels.people * adrift, count)
    if people.sum() + moved.sum() == 0:
        raise bad_value(f"{key}.raster", source.raster, "it has no people inside the domain. Is it of another place?")
    if (missing := 1 - covered.sum() / land.areas.sum()) > 0.05:
        log.warning(f"{source.raster.name} does not reach {missing:.0%} of the domain, where nobody will live")
    _report_moved(moved.sum(), source.raster.name)

    # The land nearest to a node is not quite its share of the mesh. Keeping each node's density, and then
    # each region's people, leaves an even raster even.
    density = ratio(people, covered)
    if (bare := covered == 0).any() and not bare.all():
        gaps, nearest = KDTree(land.points[~bare]).query(land.points[bare])
        density[bare] = density[~bare][nearest] * (gaps < 1.5 * np.sqrt(land.areas[~bare][nearest]).clip(edge))
    even = density * land.areas
    return even * ratio(np.bincount(land.regions, people), np.bincount(land.regions, even))[land.regions] + moved


def _from_column(key: str, source: Column, land: _Land) -> Floats:
    if not (outline := land.territory.outline):
        raise bad_value(f"{key}.column", source.column, "a column needs domain.outline")
    counts = _counts(f"{key}.column", source, outline.column(f"{key}.column", source.column))
    features, regions = land.shapes
    owners = features_of(land.points, features)
    areas = land.areas * (regions[owners] == land.regions)
    covered = np.bincount(owners, areas, len(features))
    small = covered == 0
    nodes = land.nearest(shapely.get_coordinates(shapely.point_on_surface(features[small])), regions[small])
    if land.territory.dropped:
        parts, of_feature = shapely.get_parts(features, return_index=True)
        adrift = land.on_dropped_islands(shapely.get_coordinates(shapely.point_on_surface(parts)))
        _report_moved((counts / shapely.area(features))[of_feature] @ (shapely.area(parts) * adrift), source.column)
    return ratio(counts, covered)[owners] * areas + np.bincount(nodes, counts[small], len(land.points))


def _counts(key: str, source: Column, values: Any) -> Floats:
    if values.dtype.kind in "iuf":
        counts = values.astype(np.float64)
    else:
        texts = ["" if value is None else str(value).strip() for value in values]
        marks = [source.decimal] if source.decimal else decimal_marks(texts)
        if len(marks) == 2 and (doubtful := ambiguous(texts)):
            problem = f'{quoted(doubtful)} can be read in two ways. Give its decimal mark as decimal = "." or ",".'
            raise bad_value(key, source.column, problem)
        for text in texts:
            if text and read_number(text, marks[0]) is None:
                raise bad_value(key, source.column, f"it holds {quoted(text)}, which is not a number")
        counts = np.array([read_number(text, marks[0]) for text in texts], dtype=np.float64)
    if (wrong := (counts < 0) | np.isinf(counts)).any():
        raise bad_value(key, source.column, f"it holds {counts[wrong][0]:g}, which is negative or infinite")
    if (blank := np.isnan(counts)).any():
        log.warning(f"{blank.sum()} feature(s) have no {source.column}, so nobody will live there")
    return np.nan_to_num(counts)


def _from_towns(key: str, source: Towns, land: _Land, edge: float) -> Floats:
    territory, dimension = land.territory, land.points.shape[1]
    table = read_towns(source, dimension)
    points = table.positions
    if territory.projection:
        if (wrong := (np.abs(points) > [360, 90]).any(axis=1)).any():
            line, position = table.lines[wrong.argmax()], quoted(points[wrong.argmax()].tolist())
            raise InputError(f"{source.table}, line {line}: {position} is not a longitude and a latitude")
        points = territory.projection.to_map(points)
    points = np.nan_to_num(points, nan=1e100).clip(-1e100, 1e100)
    tree = KDTree(land.points)
    inside, regions = _towns_inside(points, land, tree, edge)
    if not inside.any():
        raise bad_value(f"{key}.table", source.table, "every town is outside the domain. Are its columns swapped?")
    if not inside.all():
        lines = ", ".join(str(line) for line in np.compress(~inside, table.lines)[:5])
        log.warning(
            f"{source.table.name}: {(~inside).sum():,} town(s) with {table.counts[~inside].sum():,.0f} people are "
            f"outside the domain and were left out, starting with line {lines}"
        )
    points, counts, count = points[inside], table.counts[inside], len(land.points)
    _report_moved(counts[land.on_dropped_islands(points)].sum(), source.table.name)
    pairs = KDTree(points).sparse_distance_matrix(tree, source.spread, output_type="ndarray")
    weights = (1 - ratio(pairs["v"], source.spread) ** 2) ** 2 * land.areas[pairs["j"]]
    totals = np.bincount(pairs["i"], weights, len(points)).astype(np.float64)
    small = totals == 0
    spread = np.bincount(pairs["j"], weights * ratio(counts, totals)[pairs["i"]], count)
    return spread + np.bincount(land.nearest(points[small], regions[inside][small]), counts[small], count)


def _towns_inside(points: Floats, land: _Land, tree: KDTree, edge: float) -> tuple[Mask, Indices]:
    """Which towns are within an edge length of the domain as it was given, and the region of each."""
    if land.points.shape[1] == 1:
        gaps, nodes = tree.query(points)
        return gaps <= np.maximum(edge, 2 * land.areas[nodes]), land.regions[nodes]
    shapes, of_shape = land.shapes
    towns, found = shapely.STRtree(shapes).query_nearest(shapely.points(points), edge, all_matches=False)
    inside, regions = np.zeros(len(points), dtype=bool), np.zeros(len(points), dtype=int)
    inside[towns], regions[towns] = True, of_shape[found]
    return inside, regions


def _report_moved(people: float | np.floating[Any], source: str) -> None:
    if people >= 0.5:
        log.warning(f"{people:,.0f} people of {source} live on the dropped islands, and were moved to meshed land")
