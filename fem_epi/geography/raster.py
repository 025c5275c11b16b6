"""A population grid, read by window and cut into parcels that are small beside an edge."""

import logging
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import rasterio
import shapely
from pyproj import CRS
from rasterio.errors import RasterioError
from rasterio.features import rasterize
from rasterio.windows import Window

from fem_epi.arrays import Floats, Indices
from fem_epi.errors import InputError, bad_value
from fem_epi.geography.outline import Shapes
from fem_epi.geography.projection import Projection, named_crs
from fem_epi.scenario.sections import Raster

log = logging.getLogger(__name__)

#: Pixels are subdivided into at least this many samples, so that those cut by the coast count by their share.
_LEAST_SAMPLES = 3e6
_SAMPLES_AT_A_TIME = 2e6


@dataclass(frozen=True)
class Parcels:
    """Pieces of land: where each is on the map, its area, its people, and the shape that it lies in."""

    points: Floats
    areas: Floats
    people: Floats
    shapes: Indices


def read_parcels(key: str, settings: Raster, shapes: Shapes, projection: Projection, edge: float) -> Iterator[Parcels]:
    """The raster inside the shapes, a strip at a time. A pixel with no data has no people."""
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.Env(),
            rasterio.open(settings.raster.resolve()) as dataset,
        ):
            grid = _Grid(key, settings, dataset, projection)
            placed = shapely.transform(shapes, lambda points: projection.from_map(points, grid.crs))
            # Land across the antimeridian lies at both ends of a world grid.
            for turn in (-360, 0, 360) if grid.crs.is_geographic else (0,):
                yield from grid.parcels(shapely.transform(placed, lambda xy, turn=turn: xy + np.array([turn, 0])), edge)
            if grid.negative:
                log.warning(f"{settings.raster.name}: {grid.negative:,} negative pixel(s) were taken as having no data")
    except RasterioError as error:
        raise bad_value(f"{key}.raster", settings.raster, f"GDAL cannot read it: {error.__cause__ or error}") from None


class _Grid:
    def __init__(self, key: str, settings: Raster, dataset: Any, projection: Projection) -> None:
        name = settings.raster.name
        if settings.crs is None and not dataset.crs:
            raise InputError(f"{key}.crs is missing: {name} does not say its coordinate system")
        if settings.band is None and dataset.count != 1:
            raise InputError(f"{key}.band is missing: {name} has {dataset.count} bands")
        if (settings.band or 1) > dataset.count:
            raise bad_value(f"{key}.band", settings.band, f"{name} has {dataset.count} band(s)")
        self.crs = CRS(dataset.crs.to_wkt()) if settings.crs is None else named_crs(f"{key}.crs", settings.crs)
        self._dataset, self._band, self._projection = dataset, settings.band or 1, projection
        self._is_density, self.negative = settings.values == "density", 0

    def parcels(self, shapes: Shapes, edge: float) -> Iterator[Parcels]:
        dataset, corners = self._dataset, shapely.get_coordinates(shapes)
        pixels = _apply(~dataset.transform, corners[np.isfinite(corners).all(axis=1)])
        left, top = np.floor(pixels.min(axis=0, initial=np.inf).clip(0, [dataset.width, dataset.height])).astype(int)
        right, bottom = np.ceil(pixels.max(axis=0, initial=0).clip(0, [dataset.width, dataset.height])).astype(int)
        if left >= right or top >= bottom:
            return
        pixel = math.sqrt(self._locate(np.array([[left + right, top + bottom]]) / 2)[1][0])
        split = math.ceil(max(2.5 * pixel / edge, math.sqrt(_LEAST_SAMPLES / ((right - left) * (bottom - top)))))
        # Samples are pooled into parcels of about a third of an edge.
        pool = max(int(edge / 3 / (pixel / split)), 1)
        height = max(int(_SAMPLES_AT_A_TIME / split**2 / (right - left)), 1)
        for row in range(top, bottom, height):
            yield self._strip(Window(left, row, right - left, min(height, bottom - row)), shapes, split, pool)

    def _strip(self, window: Any, shapes: Shapes, split: int, pool: int) -> Parcels:
        size = (window.height * split, window.width * split)
        placing = self._dataset.transform @ rasterio.Affine(1 / split, 0, window.col_off, 0, 1 / split, window.row_off)
        # The largest goes first, so that the smallest wins where they overlap.
        largest_first = np.argsort(-shapely.area(shapes), kind="stable")
        owners = rasterize(
            [(shapes[i], int(i)) for i in largest_first], size, fill=-1, transform=placing, dtype="int32"
        )
        rows, columns = np.nonzero(owners >= 0)
        values = self._values(window)[rows // split, columns // split]
        keys, parcel = np.unique(
            (rows // pool * size[1] + columns // pool) * len(shapes) + owners[rows, columns], return_inverse=True
        )
        samples = np.bincount(parcel)
        centres = np.column_stack([np.bincount(parcel, axis + 0.5) / samples for axis in (columns, rows)])
        points, pixel_areas = self._locate(centres / split + [window.col_off, window.row_off])
        people = np.bincount(parcel, values) / split**2 * (pixel_areas if self._is_density else 1)
        return Parcels(points, pixel_areas * samples / split**2, people, keys % len(shapes))

    def _values(self, window: Any) -> Floats:
        dataset, band = self._dataset, self._band
        stored = dataset.read(band, window=window, masked=True).astype(np.float64)
        values = np.nan_to_num((stored * dataset.scales[band - 1] + dataset.offsets[band - 1]).filled(0), posinf=0)
        self.negative += int(np.count_nonzero(values < 0))
        return np.where(values < 0, 0, values)

    def _locate(self, pixels: Floats) -> tuple[Floats, Floats]:
        """Where these pixel coordinates are on the map, and the area in km² of a pixel there."""
        nudge = 1e-3
        here, across, down = (
            self._projection.to_map(_apply(self._dataset.transform, pixels + offset), self.crs)
            for offset in nudge * np.array([(0, 0), (1, 0), (0, 1)])
        )
        return here, np.abs(np.linalg.det(np.stack([across - here, down - here], axis=1))) / nudge**2


def _apply(affine: Any, points: Floats) -> Floats:
    return points @ np.array([[affine.a, affine.d], [affine.b, affine.e]]) + [affine.c, affine.f]
