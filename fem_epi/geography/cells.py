"""A mesh as two arrays."""

from dataclasses import dataclass

import numpy as np

from fem_epi.arrays import Floats, Indices


@dataclass(frozen=True)
class Cells:
    """Points, and the segments or triangles that join them."""

    points: Floats
    corners: Indices

    def signed_sizes(self) -> Floats:
        """Each cell's length or area, negative where it runs backwards or clockwise."""
        first = self.points[self.corners[:, 1]] - self.points[self.corners[:, 0]]
        if self.points.shape[1] == 1:
            return first[:, 0]
        second = self.points[self.corners[:, 2]] - self.points[self.corners[:, 0]]
        return (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2

    def edge_lengths(self) -> Floats:
        """The edges of each cell, shortest first."""
        count = self.corners.shape[1]
        lengths = np.zeros((len(self.corners), 1 if count == 2 else 3))
        for edge in range(lengths.shape[1]):
            for axis in self.points.T:
                lengths[:, edge] += (axis[self.corners[:, edge]] - axis[self.corners[:, (edge + 1) % count]]) ** 2
        lengths.sort(axis=1)
        return np.sqrt(lengths, out=lengths)

    def node_sizes(self) -> Floats:
        """The land that belongs to each node: an equal share of each cell that it is a corner of."""
        count = self.corners.shape[1]
        shares = np.repeat(np.abs(self.signed_sizes()) / count, count)
        return np.bincount(self.corners.ravel(), shares, len(self.points)).astype(np.float64)

    def affine_maps(self) -> Floats:
        """For each cell, the matrix that takes x − (its first corner) to the weights of its other corners."""
        edges = self.points[self.corners[:, 1:]] - self.points[self.corners[:, :1]]
        if self.points.shape[1] == 1:
            return 1 / edges
        adjugate = np.stack([edges[:, 1, ::-1] * [1, -1], edges[:, 0, ::-1] * [-1, 1]], axis=1)
        return adjugate / (2 * self.signed_sizes())[:, None, None]


def tidy(points: Floats, corners: Indices) -> tuple[Cells, Indices]:
    """The mesh without its unused points, and the old number of each point that is left."""
    used = np.flatnonzero(np.bincount(corners.ravel(), minlength=len(points)))
    renumbered = np.zeros(len(points), dtype=np.int64)
    renumbered[used] = np.arange(len(used))
    return Cells(np.ascontiguousarray(points[used], dtype=np.float64), renumbered[corners]), used
