"""A whole domain as rank 0 holds it, before it is shared out."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from fem_epi.arrays import Floats, Indices
from fem_epi.geography.cells import Cells
from fem_epi.scenario.formulas import Labels

if TYPE_CHECKING:
    import shapely

    from fem_epi.geography.outline import Outline
    from fem_epi.geography.projection import Projection


@dataclass(frozen=True)
class Territory:
    """A mesh, and whatever its source knew besides."""

    cells: Cells
    projection: "Projection | None" = None
    #: The region of each node.
    regions: Labels | None = None
    outline: "Outline | None" = None
    #: The region of each of the outline's features, if there are regions.
    feature_regions: Indices | None = None
    #: For each region, the rings around it.
    borders: tuple[list[Floats], ...] = ()
    #: The islands that were too small to mesh.
    dropped: "shapely.MultiPolygon | None" = None
