"""The factored operator against the exact sum over all nodes, on a Gmsh mesh with δ = 15h."""

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from benchmarks.problems import scenario
from fem_epi.backend import MPI
from fem_epi.geography.meshing import triangulate
from fem_epi.plan import prepared
from fem_epi.space.meshes import distributed_mesh

RADIUS = 0.1

if __name__ == "__main__":
    mesh = distributed_mesh(MPI.COMM_SELF, triangulate(shapely.MultiPolygon([shapely.box(0, 0, 1, 1)]), RADIUS / 15))
    case = scenario("nonlocal").replace(
        {"domain": {"mesh": mesh}, "transmission": {"form": "nonlocal", "radius": RADIUS}}
    )
    with prepared(case, MPI.COMM_SELF) as setup:
        points, mass = setup.system.space.points, setup.system.space.mass
        kernel = 3 / (np.pi * RADIUS**2) * np.maximum(1 - cdist(points[::7], points) / RADIUS, 0)
        print("| Width of the source | Largest error, over the peak |\n|---|---|")
        for name, width in {"2δ": 2, "δ/2": 0.5, "δ/10": 0.1}.items():
            source = np.exp(-((points - 0.5) ** 2).sum(axis=1) / (2 * (width * RADIUS) ** 2))
            exact, found = kernel @ (mass * source), setup.system.contact(0, source, np.empty_like(source))[::7]
            print(f"| {name} | {np.abs(found - exact).max() / exact.max():.2%} |")
