"""Finding the points that a scenario names on the mesh."""

from dataclasses import dataclass

import numpy as np

from fem_epi.arrays import Floats, Indices
from fem_epi.backend import MPI
from fem_epi.errors import bad_value
from fem_epi.geography.cells import Cells
from fem_epi.space.space import Space, spell


@dataclass(frozen=True)
class Site:
    """A point, and the weights that interpolate to it from the nodes that this rank owns."""

    point: Floats
    nodes: Indices
    weights: Floats


def locate(space: Space, key: str, position: tuple[float, ...]) -> Site:
    """Find a position. One just off the simplified coast moves to the nearest node."""
    if len(position) != space.dimension:
        raise bad_value(key, position, f"should have {space.dimension} coordinate(s)")
    site, gap = _find(space, position)
    if site is None:
        hint = ""
        if space.projection:
            swapped = _find(space, position[::-1])[0] is not None
            hint = f" Positions are [longitude, latitude]{': these two look swapped' if swapped else ''}."
            distance = f", {gap:,.0f} km from it" if np.isfinite(gap) else ""
        else:
            distance = f", which runs from {spell(space.bounds[0])} to {spell(space.bounds[1])}"
        raise bad_value(key, position, f"this is outside the domain{distance}.{hint}")
    return site


def _find(space: Space, position: tuple[float, ...]) -> tuple[Site | None, float]:
    point = np.array(position, dtype=np.float64)
    if space.projection:
        point = space.projection.to_map(point[None])[0]
    with np.errstate(over="ignore", invalid="ignore"):
        distances = np.nan_to_num(np.linalg.norm(space.cells.points - point, axis=1), nan=np.inf, posinf=np.inf)
    reach = space.longest_edge
    near = Cells(space.cells.points, space.cells.corners[distances[space.cells.corners[:, 0]] <= 1.01 * reach])
    others = np.einsum("cij,cj->ci", near.affine_maps(), point - near.points[near.corners[:, 0]])
    weights = np.column_stack([1 - others.sum(axis=1), others])
    holders = np.flatnonzero(weights.min(axis=1) > -1e-9)
    found = [(space.global_numbers[near.corners[c]], weights[c].clip(0)) for c in holders[:1]]
    nearest = (np.inf, 0) if not len(distances) else (distances.min(), space.global_numbers[distances.argmin()])
    gap, node = space.comm.allreduce(nearest, MPI.MIN)
    if found := space.comm.allreduce(found):
        numbers, shares = found[0]
    elif gap <= (2 * reach if space.projection else reach / 2):
        numbers, shares = np.array([node]), np.ones(1)
    else:
        return None, gap
    nodes = numbers - space.first_node
    owned = (nodes >= 0) & (nodes < space.size)
    return Site(point, nodes[owned], (shares / shares.sum())[owned]), gap
