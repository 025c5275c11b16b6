import json
import os
import subprocess
import sys

import numpy as np
import pytest
import pyvista
from support import LINE, cli, rows, saved, sir, summary

import fem_epi


@pytest.mark.parametrize("domain", [LINE, {"rectangle": [[0, 0], [2, 1]], "cells": [8, 5]}], ids=["1D", "2D"])
def test_a_runs_folder_reads_back(tmp_path, domain):
    probe = [0.5, 0.4][: 1 if "interval" in domain else 2]
    scenario = sir(
        domain=domain, initial={"S": "1 + x", "I": "0.1 * x"}, output={"every": 0.5, "probes": {"=1+1": probe}}
    )
    result = fem_epi.run(scenario, tmp_path, report=False)

    series = pyvista.get_reader(tmp_path / "fields.pvd")
    totals = rows(tmp_path / "totals.csv")
    assert series.time_values == [float(row["t"]) for row in totals] == [0, 0.5, 1, 1.5, 2]
    assert list(totals[0]) == ["t", "S", "I", "R", "infections"]
    assert [float(row["I"]) for row in totals] == result.totals["I"].tolist()
    for t, row in zip(series.time_values, totals, strict=True):
        series.set_active_time_value(t)
        frame = series.read()[0]
        assert frame.integrate_data()["S"][0] == pytest.approx(float(row["S"]), rel=1e-12)
    assert frame["R0"] == pytest.approx((1 + frame.points[:, 0]) / 0.3, rel=1e-6)
    assert frame["attack_rate"] == pytest.approx(1 - frame["S"] / (1 + 1.1 * frame.points[:, 0]), abs=1e-6)

    first = rows(tmp_path / "probes.csv")[0]
    assert (first["probe"], float(first["S"])) == ("'=1+1", pytest.approx(1.5))
    written = summary(tmp_path)
    assert (written["format"], written["status"], written["nodes"]) == (1, "done", frame.n_points)
    assert set(written["seconds"]) == {"setup", "solve", "output"}
    assert fem_epi.run(fem_epi.load(tmp_path / "scenario.toml")).totals["I"].tolist() == result.totals["I"].tolist()


def test_without_a_folder_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = fem_epi.run(sir())
    assert not list(tmp_path.iterdir())
    field = result.fields["I"]
    places = field.function_space.tabulate_dof_coordinates()[:, :2].round(9)
    assert field.x.array[np.lexsort(places.T)] == pytest.approx(result.final["I"][np.lexsort(result.points.round(9).T)])
    assert result.plot().axes


def test_check_prints_a_plan_for_a_person_or_a_program(tmp_path):
    path = saved(sir(transmission={"form": "taylor", "radius": 0.1}), tmp_path)
    plan = json.loads(cli("check", path, "--json", "--set", "initial.S=2").stdout)
    assert (plan["nodes"], plan["step_bound"], plan["r0"]) == (169, None, pytest.approx(2 / 0.3))
    assert "set by the loss from S" in cli("check", path, "--set", "time.method=euler").stdout


def test_a_violation_leaves_status_3_and_the_frames_before_it(tmp_path):
    path = saved(sir(time={"end": 20, "method": "euler", "step": 2}), tmp_path)
    assert "is safe" in cli("run", path, "--out", tmp_path / "out", "--no-report", status=3).stderr
    assert summary(tmp_path / "out")["status"] == "violated"
    assert summary(tmp_path / "out")["properties"]["nonnegativity"]["holds"] is False
    assert pyvista.get_reader(tmp_path / "out" / "fields.pvd").time_values[0] == 0


def test_petsc_options_pass_through_and_every_step_is_a_ts_step(tmp_path):
    done = cli(
        "run",
        saved(sir(output={"every": 1}), tmp_path),
        "--out",
        tmp_path / "out",
        "--quiet",
        "--no-report",
        "--",
        "-ts_monitor",
        "-log_view",
    )
    steps = summary(tmp_path / "out")["steps"]
    assert done.stdout.count(" TS dt ") == steps
    assert next(line for line in done.stdout.splitlines() if line.startswith("TSStep")).split()[1] == str(steps)


def test_help_loads_nothing_heavy():
    code = "import sys, fem_epi.cli; print([m for m in ('numpy', 'mpi4py', 'pydantic') if m in sys.modules])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_init_copies_a_demo_and_replaces_nothing(tmp_path):
    assert "sri-lanka" in cli("demo", "--list").stdout
    cli("init", "guinea", tmp_path)
    assert "exists already" in cli("init", "guinea", tmp_path, status=2).stderr
    assert fem_epi.check(fem_epi.load(tmp_path / "guinea.toml")).population == pytest.approx(10_523_261, rel=1e-12)


@pytest.mark.parametrize("name", fem_epi.demo_names())
def test_a_demo_runs_and_its_regions_add_up(tmp_path, name):
    cli("demo", name, "--out", tmp_path, "--no-report", "--set", "domain.resolution=8")
    last = rows(tmp_path / "totals.csv")[-1]
    regions = [row for row in rows(tmp_path / "regions.csv") if row["t"] == last["t"]]
    assert np.sum([[float(row[k]) for k in "SEIR"] for row in regions], axis=0) == pytest.approx(
        [float(last[k]) for k in "SEIR"], rel=1e-12
    )
    assert summary(tmp_path)["outcome"]["attack_rate"] > 0.5


def test_a_cache_that_cannot_be_written_does_no_harm(tmp_path):
    (tmp_path / "cache").write_text("a file, so nothing can be made under it")
    done = cli("check", saved(sir(), tmp_path), "--json", env=os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")})
    assert json.loads(done.stdout)["area"] == pytest.approx(1)


def test_a_missing_compiler_is_explained(tmp_path):
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "empty"), "CC": "no-such-compiler"}
    assert "need a C compiler" in cli("check", saved(sir(), tmp_path), status=2, env=environment).stderr


def test_a_missing_libglu_is_explained(tmp_path):
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object file')")
    done = cli("demo", "--out", tmp_path / "out", status=2, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert "apt-get install libglu1-mesa" in done.stderr
    assert not (tmp_path / "out").exists()
