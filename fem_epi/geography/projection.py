"""The flat, equal-area map in kilometres on which a geographic domain is solved."""

import logging
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from fem_epi.arrays import Floats
from fem_epi.errors import InputError, bad_value

log = logging.getLogger(__name__)

LONLAT = "OGC:CRS84"
_EARTH_RADIUS = 6371.0
_NOTABLE_DISTORTION = 0.01


@dataclass(frozen=True)
class Projection:
    """Lambert's azimuthal equal-area map about a centre. It has no seam, so the antimeridian is harmless."""

    lon: float
    lat: float

    @classmethod
    def around(cls, points: Floats, crs: CRS) -> "Projection":
        """The map centred on these points, with a warning if it stretches them."""
        lon, lat = np.radians(transform(points, crs, LONLAT)).T
        if not (np.all(np.abs(lat) <= np.pi / 2 + 1e-6) and np.all(np.abs(lon) <= 2 * np.pi + 1e-6)):
            x, y = points[0]
            raise InputError(f"coordinates such as ({x:g}, {y:g}) make no sense in {crs.name}. Set domain.crs.")
        unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        centre = unit.min(axis=0) + unit.max(axis=0)
        centre /= max(float(np.linalg.norm(centre)), 1e-300)
        reach = float(np.arccos(np.clip((unit @ centre).min(), -1, 1)))
        if reach > np.radians(120):
            raise InputError("it spans most of the globe. Choose a part of it with domain.select.")
        if (distortion := 1 / np.cos(reach / 2) - 1) > _NOTABLE_DISTORTION:
            log.warning(
                f"the domain is too wide for one flat map: it reaches {reach * _EARTH_RADIUS:,.0f} km from its "
                f"centre, where the distortion of lengths is {distortion:.1%}. Areas stay true."
            )
        centre_lon, centre_lat = np.degrees([np.arctan2(centre[1], centre[0]), np.arcsin(centre[2])])
        return cls(round(float(centre_lon), 3), round(float(centre_lat), 3))

    @cached_property
    def definition(self) -> str:
        """The map as a PROJ string."""
        return f"+proj=laea +lon_0={self.lon} +lat_0={self.lat} +datum=WGS84 +units=km +type=crs"

    def to_map(self, points: Floats, crs: Any = LONLAT) -> Floats:
        """Kilometres east and north of the centre."""
        return transform(points, crs, self.definition)

    def from_map(self, points: Floats, crs: Any = LONLAT) -> Floats:
        """The points in another system. Longitudes stay on the centre's side of the antimeridian."""
        result = transform(points, self.definition, crs)
        if CRS(crs).is_geographic:
            result[:, 0] = (result[:, 0] - self.lon + 180) % 360 - 180 + self.lon
        return result


def transform(points: Floats, source: Any, target: Any) -> Floats:
    """Change coordinate system, with x or longitude always first."""
    transformer = Transformer.from_crs(source, target, always_xy=True)
    return np.column_stack(transformer.transform(points[:, 0].copy(), points[:, 1].copy()))


def named_crs(key: str, name: str | int) -> CRS:
    """The coordinate system that a scenario names."""
    try:
        crs = CRS.from_user_input(name)
    except CRSError:
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise bad_value(key, name, 'this is not a coordinate system on the Earth. Write one such as "EPSG:32630".')
    return crs
