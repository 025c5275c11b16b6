"""Which feature, and which region, each node belongs to."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from fem_epi.arrays import Floats, Indices
from fem_epi.geography.outline import Shapes


def features_of(points: Floats, features: Shapes) -> Indices:
    """The feature around each point (the smallest, where they overlap), or else the nearest."""
    labels = np.full(len(points), -1)
    by_x = np.argsort(points[:, 0])
    x, y = points[by_x].T
    for index in np.argsort(-shapely.area(features), kind="stable"):
        west, south, east, north = features[index].bounds
        near = np.arange(*np.searchsorted(x, [west, east]))
        near = near[(south <= y[near]) & (y[near] <= north)]
        shapely.prepare(features[index])
        labels[by_x[near[shapely.contains_xy(features[index], x[near], y[near])]]] = index
    if len(offshore := np.flatnonzero(labels < 0)):
        parts, owners = shapely.get_parts(features, return_index=True)
        found = shapely.STRtree(parts).query_nearest(shapely.points(points[offshore]), all_matches=False)
        labels[offshore[found[0]]] = owners[found[1]]
    return labels


def with_every_label(points: Floats, labels: Indices, anchors: Floats) -> Indices:
    """Give each label that has no node the nearest one that another label can spare.

    `anchors` holds a point for each label. With more labels than nodes, some still get none.
    """
    labels = labels.copy()
    counts = np.bincount(labels, minlength=len(anchors))
    tree = KDTree(points) if (counts == 0).any() else None
    for label in np.flatnonzero(counts == 0):
        for reach in (min(64, len(points)), len(points)):
            nearest = np.atleast_1d(tree.query(anchors[label], reach)[1])  # type: ignore[union-attr]
            if len(spare := nearest[counts[labels[nearest]] > 1]):
                counts[labels[spare[0]]] -= 1
                labels[spare[0]], counts[label] = label, 1
                break
    return labels
