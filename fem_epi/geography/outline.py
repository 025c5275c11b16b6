"""Polygons from any file that GDAL reads: selected, projected and repaired."""

import logging
import unicodedata
import warnings
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely
from numpy.typing import NDArray
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS

from fem_epi.arrays import Indices
from fem_epi.errors import InputError, bad_value, quoted, suggestion
from fem_epi.geography.projection import LONLAT, Projection, named_crs
from fem_epi.scenario.sections import Domain
from fem_epi.text import read_text

log = logging.getLogger(__name__)

type Shapes = NDArray[np.object_]
_UNNAMED = "(unnamed)"


@dataclass(frozen=True)
class Outline:
    """Valid features on the map, with their attributes."""

    path: Path
    features: Shapes
    columns: dict[str, NDArray[Any]]
    projection: Projection

    def column(self, key: str, name: str) -> NDArray[Any]:
        """The values of a column that the scenario's `key` names."""
        return _column(self.columns, key, name, self.path)

    def regions(self, column: str) -> tuple[tuple[str, ...], Indices]:
        """The names in a column, and which of them each feature has."""
        labels = [_text(value) or _UNNAMED for value in self.column("domain.regions", column)]
        index = {name: i for i, name in enumerate(dict.fromkeys(labels))}
        return tuple(index), np.array([index[label] for label in labels])


def read_outline(path: Path, domain: Domain) -> Outline:
    """Read the features that the domain asks for."""
    shapes, columns, declared = _read_layer(path, domain.layer)
    keep = np.ones(len(shapes), dtype=bool)
    for name, wanted in domain.select.items():
        keep &= _matches(_column(columns, "domain.select", name, path), name, wanted)
    if not keep.any():
        raise bad_value("domain.select", domain.select, f"no feature of {path.name} matches all of these")
    shapes = shapes[keep]
    if (missing := ~_has_polygons(shapes)).any():
        log.warning(f"{path.name}: left out {missing.sum()} feature(s) with no polygon")
    if missing.all():
        raise bad_value("domain.select", domain.select, "the matching features have no polygons")
    shapes = shapes[~missing]
    points = shapely.get_coordinates(shapes)
    crs = _crs(path, declared, domain.crs, points)
    try:
        projection = Projection.around(points, crs)
    except InputError as error:
        raise bad_value("domain.outline", path, str(error)) from None
    features = _repaired(shapely.transform(shapes, lambda xy: projection.to_map(xy, crs)), path)
    land = shapely.area(features) > 0
    if not land.any():
        raise bad_value("domain.outline", path, "its polygons have no area")
    columns = {name: values[keep][~missing][land] for name, values in columns.items()}
    return Outline(path, features[land], columns, projection)


def polygons(shape: shapely.Geometry) -> shapely.MultiPolygon:
    """The parts of a shape that have an area."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([part for part in parts if isinstance(part, shapely.Polygon) and part.area > 0])


def _read_layer(path: Path, layer: str | None) -> tuple[Shapes, dict[str, NDArray[Any]], str | None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            layers = {str(name): source for source in _sources(path) for name, _ in pyogrio.list_layers(source)}
            if layer is not None and layer not in layers:
                raise bad_value("domain.layer", layer, f"{path.name} has no such layer. {suggestion(layer, layers)}")
            read = {name: _read(source, name) for name, source in layers.items() if layer in (None, name)}
    except (DataSourceError, DataLayerError, zipfile.BadZipFile, UnicodeError, shapely.errors.GEOSException) as error:
        reason = str(error).partition(";")[0]
        raise bad_value("domain.outline", path, f"GDAL cannot read it as polygons: {reason}") from None
    usable = [name for name, (shapes, _, _) in read.items() if _has_polygons(shapes).any()]
    if not usable:
        raise bad_value("domain.outline", path, "it holds no polygons")
    if len(usable) > 1:
        raise InputError(f"domain.layer is missing, and {path.name} has polygons in several: {', '.join(usable)}")
    return read[usable[0]]


def _sources(path: Path) -> list[str | bytes]:
    """What to hand to GDAL: each map inside a zip, JSON as UTF-8, and anything else by name."""
    suffix = path.suffix.lower()
    if suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if "__MACOSX" not in name]
        maps = [name for name in names if name.lower().endswith((".shp", ".gpkg", ".geojson", ".kml"))]
        return [f"/vsizip/{path.resolve()}/{name}" for name in maps] or [str(path)]
    if suffix in (".json", ".geojson", ".topojson"):
        return [read_text(path).strip().encode()]
    return [str(path.resolve())]


def _read(source: str | bytes, layer: str) -> tuple[Shapes, dict[str, NDArray[Any]], str | None]:
    # GDAL gives an in-memory file a new name at each opening, and names a lone layer after the file.
    which = None if isinstance(source, bytes) and len(pyogrio.list_layers(source)) == 1 else layer
    meta, _, geometry, fields = pyogrio.raw.read(source, layer=which, force_2d=True, datetime_as_string=True)
    shapes = np.array([], dtype=object) if geometry is None else shapely.from_wkb(geometry, on_invalid="fix")
    return shapes, dict(zip(meta["fields"], fields, strict=True)), meta["crs"]


def _has_polygons(shapes: Shapes) -> NDArray[np.bool_]:
    return (shapely.get_dimensions(shapes) == 2) & ~shapely.is_empty(shapes)


def _column(columns: dict[str, NDArray[Any]], key: str, name: str, path: Path) -> NDArray[Any]:
    alike = [column for column in columns if column.casefold() == name.casefold()]
    if name not in columns and len(alike) != 1:
        raise bad_value(key, name, f"{path.name} has no such column. {suggestion(name, columns)}")
    return columns[name if name in columns else alike[0]]


def _text(value: Any) -> str:
    """A value as a name: 3.0 is "3", and a missing value is empty."""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value:.15g}"
    text = "" if value is None else str(value)
    with suppress(UnicodeError):
        # GDAL takes a shapefile with no .cpg as Latin-1. Real Latin-1 names are not valid UTF-8.
        text = text.encode("latin-1").decode("utf-8")
    return unicodedata.normalize("NFC", " ".join(text.split()))


def _matches(values: NDArray[Any], column: str, wanted: tuple[Any, ...]) -> NDArray[np.bool_]:
    texts = [_text(value) for value in values]
    folded = [text.casefold() for text in texts]
    for value in wanted:
        if _text(value).casefold() not in folded:
            problem = f"no feature has this {quoted(column)}. {suggestion(_text(value), texts)}"
            raise bad_value(f"domain.select.{column}", value, problem)
    return np.isin(folded, [_text(value).casefold() for value in wanted])


def _crs(path: Path, declared: str | None, given: str | int | None, points: NDArray[Any]) -> CRS:
    if given is not None:
        return named_crs("domain.crs", given)
    if declared and ((crs := CRS.from_user_input(declared)).is_geographic or crs.is_projected):
        return crs
    if np.any(np.abs(points) > [360, 90]):
        raise InputError(
            f"domain.crs is missing: {path.name} does not say its coordinate system, and is not in degrees"
        )
    log.info(f"{path.name} does not say its coordinate system; it was read as longitude and latitude")
    return CRS(LONLAT)


def _repaired(shapes: Shapes, path: Path) -> Shapes:
    invalid = ~shapely.is_valid(shapes)
    mended = shapes.copy()
    mended[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    mended[:] = [polygons(shape) for shape in mended]
    if invalid.any():
        change = np.abs(shapely.area(mended) - shapely.area(shapes)).sum()
        log.warning(f"{path.name}: repaired {invalid.sum()} invalid feature(s), which changed {change:,.2f} km²")
    return mended
