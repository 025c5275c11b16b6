"""A parallel run, opened in ParaView itself."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

SCENARIO = """
domain = { rectangle = [[0, 0], [2, 1]], cells = [12, 6] }
model = { preset = "seir" }
parameters = { onset = 0.5, recovery = 0.2 }
movement = { diffusion = 0.01 }
initial = { S = "1 + x + 3 * y", I = "0.1 * x" }
time = { end = 3 }
output = { every = 1 }
"""

INSPECT = """
import json, sys
from paraview import servermanager, simple

reader = simple.OpenDataFile(sys.argv[1])
edges = simple.FeatureEdges(Input=simple.ExtractSurface(Input=reader), FeatureEdges=0, NonManifoldEdges=0)
frames = []
for t in reader.TimestepValues:
    edges.UpdatePipeline(t)
    grid, boundary = servermanager.Fetch(reader), servermanager.Fetch(edges)
    data, nodes = grid.GetPointData(), range(grid.GetNumberOfPoints())
    arrays = [data.GetArray(k) for k in range(data.GetNumberOfArrays())]
    frames.append({
        "t": t,
        "points": [grid.GetPoint(k) for k in nodes],
        "fields": {array.GetName(): [array.GetValue(k) for k in nodes] for array in arrays},
        "cells": grid.GetNumberOfCells(),
        "edges": boundary.GetNumberOfCells(),
        "boundary": [boundary.GetPoint(k) for k in range(boundary.GetNumberOfPoints())],
    })
with open(sys.argv[2], "w") as file:
    json.dump(frames, file)
"""


@pytest.mark.skipif(not shutil.which("pvpython"), reason="ParaView is not installed")
def test_paraview_opens_a_two_rank_run_as_one_mesh(tmp_path):
    (tmp_path / "case.toml").write_text(SCENARIO)
    (tmp_path / "look.py").write_text(INSPECT)
    run = [sys.executable, "-m", "fem_epi", "run", "case.toml", "--out", "run", "-n", "2", "--no-report"]
    subprocess.run(run, cwd=tmp_path, env=dict(os.environ), check=True, timeout=180)
    # ParaView has a Python of its own, and would take a virtual environment's if that came first on the path.
    environment = {"PATH": os.defpath, "HOME": str(tmp_path)}
    look = [shutil.which("pvpython"), "look.py", "run/fields.pvd", "seen.json"]
    subprocess.run(look, cwd=tmp_path, env=environment, check=True, timeout=60)

    summary = json.loads((tmp_path / "run/summary.json").read_text())
    frames = json.loads((tmp_path / "seen.json").read_text())
    assert summary["ranks"] == 2
    assert [frame["t"] for frame in frames] == [0, 1, 2, 3]
    for frame in frames:
        assert {"S", "E", "I", "R", "infections", "arrival", "attack_rate"} <= frame["fields"].keys()
        assert len(frame["points"]) == summary["nodes"] == 13 * 7
        assert frame["cells"] == summary["cells"]
        assert frame["edges"] == 2 * (12 + 6)
        x, y, _ = np.transpose(frame["boundary"])
        assert np.min(np.abs([x, x - 2, y, y - 1]), axis=0).max() < 1e-6
    x, y, _ = np.transpose(frames[0]["points"])
    assert frames[0]["fields"]["S"] == pytest.approx(1 + x + 3 * y)
    assert np.all(np.diff([sum(frame["fields"]["R"]) for frame in frames]) > 0)
