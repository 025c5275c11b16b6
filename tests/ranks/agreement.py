"""Run every kind of operator and method on all ranks, and on rank 0 alone, and print how far they differ."""

import json

import numpy as np
import shapely

import fem_epi
from fem_epi.backend import MPI, dolfinx, ufl
from fem_epi.geography.meshing import triangulate
from fem_epi.space.meshes import distributed_mesh

world = MPI.COMM_WORLD
lake = shapely.MultiPolygon([shapely.box(0, 0, 1, 1) - shapely.Point(0.7, 0.6).buffer(0.15, 3)])
cells = triangulate(lake, 0.024) if world.rank == 0 else None
meshes = {world.size: distributed_mesh(world, cells)}
if world.rank == 0:
    meshes[1] = distributed_mesh(MPI.COMM_SELF, cells)

SQUARE, LINE = {"rectangle": [[0, 0], [1, 1]], "cells": [9, 7]}, {"interval": [0, 1], "cells": 200}
EBOLA = {
    "domain": SQUARE,
    "model": {"preset": "ebola"},
    "movement": {"diffusion": {"S": "0.01 * (1 + x)", "I": 0.01}, "migration": {"kernel": "exp(-r)"}},
    "boundary": {"outflow": {"S": "0.1 * t"}, "inflow": {"E": 0.01}},
}
HOSTILE = {"type": "hostile"}


def reach(radius, **more):
    return {"transmission": {"form": "nonlocal", "radius": radius, **more}}


CASES = {
    "direct": reach(0.06, wind=[0.5, 0.2]),
    "direct, wider than a rank": {"domain": SQUARE, **reach(0.9, quadrature="gauss-legendre")},
    "quadratic": {"domain": SQUARE, **reach(0.2, interpolation="quadratic", kernel="1 + x")},
    "factored": reach(0.2, wind=["0.5 * y", "0.1 * t"]),
    "factored, wider than a rank": reach(2.0),
    "factored in 1D": {"domain": LINE, **reach(0.4), "boundary": HOSTILE},
    "taylor": {"transmission": {"form": "taylor", "radius": 0.04}, "method": "semi-implicit"},
    "diffusion": {"movement": {"diffusion": 0.1}, "boundary": HOSTILE, "method": "imex"},
    "migration": {"movement": {"migration": {"kernel": "tent", "radius": 0.06}}},
    "migration with no radius": {"movement": {"migration": {"kernel": "exp(-3 * r)"}}, "boundary": HOSTILE},
    "a mesh with ghost cells": {"ghosted": True, **reach(0.3), "movement": {"diffusion": 0.01}, "boundary": HOSTILE},
    "integral": {**reach(0.2), "method": "integral"},
    **{f"ebola, {name}": {**EBOLA, "method": name} for name in ("ssprk33", "theta", "splitting", "patankar", "auto")},
    "auto, implicit": {"domain": LINE, "movement": {"diffusion": 0.5}, "method": "auto"},
    "more ranks than cells": {
        "domain": {**LINE, "cells": 1},
        **reach(0.5),
        "movement": {"diffusion": 0.1},
        "method": "theta",
    },
    "more ranks than triangles": {
        "domain": {**SQUARE, "cells": 1},
        **reach(0.5, interpolation="quadratic"),
        "method": "patankar",
    },
}


def solve(comm, method="ssprk104", **sections):
    if sections.pop("ghosted", False):
        sections["domain"] = {"mesh": dolfinx.mesh.create_unit_square(comm, 9, 7)}
    defaults = {
        "domain": {"mesh": meshes[comm.size]},
        "model": {"preset": "sir"},
        "parameters": {"recovery": 0.3},
        "initial": {"S": "1 + x", "I": "0.2 + 0.1 * sin(4 * x)"},
        "time": {"end": 0.5, "method": method, "step": 0.1},
    }
    probe = [0.5] if "interval" in sections.get("domain", {}) else [0.5, 0.3]
    result = fem_epi.run(
        fem_epi.Scenario(**defaults | sections, output={"every": 0.5, "probes": {"p": probe}}), comm=comm
    )
    grid = result.to_pyvista()
    values = [*(grid[name] for name in result.totals), *result.totals.values(), *result.probes["p"].values()]
    integral = comm.allreduce(dolfinx.fem.assemble_scalar(dolfinx.fem.form(result.fields["I"] * ufl.dx)))
    assert np.isclose(integral, result.totals["I"][-1], rtol=1e-12, atol=0)
    return np.concatenate(values), result.properties["conservation"].worst


differences = {}
for name, case in CASES.items():
    together, imbalance = solve(world, **case)
    if world.rank == 0:
        differences[name] = [np.abs(together - solve(MPI.COMM_SELF, **case)[0]).max(), imbalance]
if world.rank == 0:
    print(json.dumps(differences))
