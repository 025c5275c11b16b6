"""The lines on a map: the mesh's boundary and the regions' borders."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from fem_epi.arrays import Floats, Indices
from fem_epi.report.saved import SavedRun
from fem_epi.report.vtu import read_arrays


@dataclass(frozen=True)
class Lines:
    """`coast` is closed rings. Borders are each region's `rings` if the run has them, and else loose `seams`."""

    coast: list[Floats]
    rings: list[list[Floats]]
    seams: list[Floats]


def map_lines(run: SavedRun, points: Floats, cells: Indices) -> Lines:
    """The lines of a 2D run, in the mesh's coordinates."""
    rings, seams = run.borders(), []
    if run.summary["regions"] and not rings:
        seams = _seams(points, cells, read_arrays(run.frames[0], ["region"])[0])
    return Lines(_coast(points, cells), rings, seams)


def _coast(points: Floats, cells: Indices) -> list[Floats]:
    edges = np.sort(cells[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    keys, counts = np.unique(edges[:, 0] * len(points) + edges[:, 1], return_counts=True)
    neighbours: dict[int, list[int]] = defaultdict(list)
    for key in keys[counts == 1].tolist():
        a, b = divmod(key, len(points))
        neighbours[a].append(b)
        neighbours[b].append(a)
    # Every node has an even number of boundary edges, so a walk can only end where it began.
    rings = []
    for start in neighbours:
        ring = [start]
        while neighbours[ring[-1]]:
            ring.append(neighbours[ring[-1]].pop())
            neighbours[ring[-1]].remove(ring[-2])
        if len(ring) > 1:
            rings.append(points[ring])
    return rings


def _seams(points: Floats, cells: Indices, region: Indices) -> list[Floats]:
    """Regions own nodes, so a border crosses the edges that join two regions at their middles."""
    crossed = region[cells] != region[np.roll(cells, 1, axis=1)]
    mixed = crossed.any(axis=1)
    corners = points[cells[mixed]]
    middles = (corners + np.roll(corners, 1, axis=1)) / 2
    return [three[chosen] for three, chosen in zip(middles, crossed[mixed], strict=True)]
