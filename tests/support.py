"""Small scenarios, meshes and processes for the tests."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import Delaunay

import fem_epi
from fem_epi.backend import MPI
from fem_epi.geography.cells import Cells
from fem_epi.geography.meshing import triangulate
from fem_epi.plan import prepared
from fem_epi.scenario.files import as_toml
from fem_epi.space.meshes import distributed_mesh

FEM_EPI = [sys.executable, "-m", "fem_epi"]
MPIEXEC = Path(sys.executable).with_name("mpiexec")
LINE = {"interval": [0, 1], "cells": 40}
SQUARE = {"rectangle": [[0, 0], [1, 1]], "cells": [12, 12]}
BUMP = "exp(-((x - 0.45)**2 + (y - 0.4)**2) / 0.05)"


def sir(**sections):
    """An SIR outbreak on the unit square, with any section replaced."""
    defaults = {
        "domain": SQUARE,
        "model": {"preset": "sir"},
        "parameters": {"recovery": 0.3},
        "initial": {"S": "1 + x", "I": f"0.2 * {BUMP}"},
        "time": {"end": 2},
    }
    return fem_epi.Scenario(**defaults | sections)


def setup(scenario):
    return prepared(scenario, MPI.COMM_SELF)


def final(result):
    return {name: curve[-1] for name, curve in result.totals.items()}


def broken(result):
    return [name for name, verdict in result.properties.items() if verdict.holds is False]


def gmsh_square(edge):
    return distributed_mesh(MPI.COMM_SELF, triangulate(shapely.MultiPolygon([shapely.box(0, 0, 1, 1)]), edge))


def random_square(seed, nodes, stretch=1.0):
    """Random points, joined as if the square were `stretch` times as wide: far from Delaunay unless that is 1."""
    random = np.random.default_rng(seed)
    points = np.vstack([[(0, 0), (0, 1), (1, 0), (1, 1)], random.uniform(0.05, 0.95, (nodes, 2))])
    return distributed_mesh(MPI.COMM_SELF, Cells(points, Delaunay(points * [stretch, 1]).simplices))


def order(sizes, errors):
    return np.polyfit(np.log(sizes), np.log(errors), 1)[0]


def saved(scenario, folder):
    path = Path(folder) / "case.toml"
    path.write_text(as_toml(scenario), "utf-8")
    return path


def cli(*arguments, status=0, **options):
    done = subprocess.run([*FEM_EPI, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def on_ranks(ranks, script, *arguments):
    command = [MPIEXEC, "-n", str(ranks), sys.executable, "-m", "mpi4py", Path(__file__).parent / "ranks" / script]
    done = subprocess.run([*command, *map(str, arguments)], capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    return done.stdout


def rows(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def summary(folder):
    return json.loads((Path(folder) / "summary.json").read_text("utf-8"))


def geojson(path, *features):
    """Write (shape, properties) pairs."""
    items = [{"type": "Feature", "geometry": shape.__geo_interface__, "properties": data} for shape, data in features]
    Path(path).write_text(json.dumps({"type": "FeatureCollection", "features": items}), "utf-8")
    return path


def on_map(outline, resolution=5, population=1, **domain):
    return sir(
        domain={"outline": outline, "resolution": resolution, **domain},
        initial={"population": population},
        time={"end": 1e-3},
        output={"every": 1},
    )
