"""Checkpoints, and what a folder survives."""

import random
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import pyvista
from support import FEM_EPI, cli, rows, saved, sir, summary

import fem_epi

LONG = sir(
    transmission={"form": "nonlocal", "radius": 0.2},
    parameters={"recovery": 0.3, "infection": {"steps": [[0, 1], [1.005, 0.5]]}},
    time={"end": 3, "method": "ssprk104", "step": 0.0125},
    output={"every": 0.05, "probes": {"middle": [0.5, 0.5]}},
)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return fem_epi.run(LONG, tmp_path_factory.mktemp("whole"), report=False).folder


def frames(folder):
    series = pyvista.get_reader(folder / "fields.pvd")
    return series.time_values, [pyvista.read(folder / dataset.path) for dataset in series.datasets]


def assert_same(folder, reference):
    for name in ("totals.csv", "probes.csv"):
        ours, theirs = (
            [[float(v) for k, v in row.items() if k != "probe"] for row in rows(f / name)] for f in (folder, reference)
        )
        assert np.array(ours) == pytest.approx(np.array(theirs), abs=1e-12)
    (times, grids), (expected_times, expected) = frames(folder), frames(reference)
    assert times == expected_times
    assert sorted(path.name for path in (folder / "frames").iterdir()) == sorted(
        path.name for path in (reference / "frames").iterdir()
    )
    for grid, other in zip(grids, expected, strict=True):
        assert np.array_equal(grid.cells, other.cells)
        for name in ("S", "I", "infections", "arrival"):
            np.testing.assert_allclose(grid[name], other[name], atol=1e-6 if name == "arrival" else 1e-12, rtol=0)
    assert summary(folder)["steps"] == summary(reference)["steps"]


def started(path, out, *options):
    """A run that has just written a new frame."""
    before = len(list(out.glob("frames/*.vtu")))
    process = subprocess.Popen(
        [*FEM_EPI, "run", path, "--out", out, "--no-report", "--quiet", *options], stderr=subprocess.PIPE, text=True
    )
    deadline = time.monotonic() + 100
    while len(list(out.glob("frames/*.vtu"))) <= max(before, 1) and process.poll() is None:
        assert time.monotonic() < deadline
        time.sleep(0.002)
    return process


def test_killed_at_random_moments_the_folder_opens_and_resumes(tmp_path, whole):
    path, out, chance = saved(LONG, tmp_path), tmp_path / "out", random.Random(0)
    for _ in range(6):
        process = started(path, out, "--resume")
        time.sleep(chance.uniform(0, 0.05))
        process.kill()
        process.communicate()
        assert all(grid.n_points == 169 and "I" in grid.point_data for grid in frames(out)[1])
    assert summary(out)["status"] == "running"
    cli("run", path, "--out", out, "--resume", "--no-report", "-n", 2)
    assert_same(out, whole)


@pytest.mark.parametrize(
    ("number", "ranks"), [(signal.SIGINT, 1), (signal.SIGTERM, 1), (signal.SIGINT, 2), (signal.SIGTERM, 2)]
)
def test_a_signal_leaves_a_checkpoint(tmp_path, whole, number, ranks):
    process = started(saved(LONG, tmp_path), tmp_path / "out", "-n", str(ranks))
    process.send_signal(number)
    assert process.communicate(timeout=60)[1].count("--resume") == 1
    assert process.returncode == 130
    assert summary(tmp_path / "out")["status"] == "interrupted"
    result = fem_epi.run(LONG, tmp_path / "out", resume=True, report=False)
    assert len(result.times) == len(result.probes["middle"]["S"]) == 61
    assert_same(tmp_path / "out", whole)


def test_a_full_disk_is_explained_and_resumed_from(tmp_path, whole):
    """A limit on the size of files stands in for the disk: the table of probes outgrows it half way."""
    many = LONG.replace({"output.probes": {str(i): [i / 20, 0.5] for i in range(20)}})
    fem_epi.run(many.replace({"time.end": 0.1}))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, limits[1]))
    try:
        with pytest.raises(fem_epi.OutputError, match=r"cannot write .*probes\.csv"):
            fem_epi.run(many, tmp_path / "out")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert 5 < len(frames(tmp_path / "out")[0]) < 61
    assert len(rows(tmp_path / "out" / "probes.csv")) % 20 == 0
    fem_epi.run(many, tmp_path / "out", resume=True, report=False)
    assert rows(tmp_path / "out" / "totals.csv") == rows(whole / "totals.csv")


@pytest.mark.parametrize("time", [{"method": "auto"}, {"method": "theta", "theta": [0.3, 1, 0.6], "step": 0.1}])
def test_a_later_end_extends_a_finished_run(tmp_path, time):
    scenario = sir(time={"end": 2, **time}, output={"every": 0.5})
    fem_epi.run(scenario, tmp_path / "whole", report=False)
    fem_epi.run(scenario.replace({"time.end": 1}), tmp_path / "out", report=False)
    fem_epi.run(scenario, tmp_path / "out", resume=True, report=False)
    assert_same(tmp_path / "out", tmp_path / "whole")


@pytest.mark.parametrize("change", [{"parameters.recovery": 0.4}, {"time.end": 1}, {"output.every": 1}])
def test_any_other_change_is_refused_by_name(whole, change):
    with pytest.raises(fem_epi.InputError, match=f"cannot resume: {next(iter(change))} was"):
        fem_epi.run(LONG.replace(change), whole, resume=True)


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("checkpoint.bin", lambda data: data[:-9]),
        ("checkpoint.bin", lambda data: data[:-1] + bytes([data[-1] ^ 1])),
        ("totals.csv", lambda data: data[:-9]),
    ],
)
def test_a_damaged_folder_is_refused(tmp_path, whole, name, damage):
    out = shutil.copytree(whole, tmp_path / "out")
    (out / name).write_bytes(damage((out / name).read_bytes()))
    with pytest.raises(fem_epi.OutputError, match=name):
        fem_epi.run(LONG, out, resume=True)


def test_a_stored_run_of_format_1_resumes_and_reports(tmp_path):
    out = shutil.copytree(Path(__file__).parent / "stored" / "format-1", tmp_path / "out")
    scenario = fem_epi.load(out / "scenario.toml", {"time.end": 2})
    assert fem_epi.run(scenario, out, resume=True).totals["I"] == pytest.approx(
        fem_epi.run(scenario).totals["I"], rel=1e-12
    )
    assert (out / "report.html").exists()


def test_a_result_is_replaced_only_on_request_and_nothing_else_is(tmp_path):
    fem_epi.run(sir(), tmp_path, report=False)
    for name in ("notes.txt", "frames/mine.vtu", "map.png"):
        (tmp_path / name).write_text("mine")
    with pytest.raises(fem_epi.OutputError, match="--overwrite"):
        fem_epi.run(sir(), tmp_path)
    with pytest.raises(fem_epi.InputError):
        fem_epi.run(sir(initial={"S": -1}), tmp_path, overwrite=True)
    assert summary(tmp_path)["status"] == "done"
    fem_epi.run(sir(output={"every": 2}), tmp_path, overwrite=True, report=False)
    assert sorted(path.name for path in (tmp_path / "frames").iterdir()) == [
        "frame_00000.vtu",
        "frame_00001.vtu",
        "mine.vtu",
    ]
    assert (tmp_path / "notes.txt").read_text() == (tmp_path / "map.png").read_text() == "mine"


def test_a_users_own_file_with_one_of_our_names_is_safe(tmp_path):
    (tmp_path / "scenario.toml").write_text("mine")
    with pytest.raises(fem_epi.OutputError, match="no run wrote it"):
        fem_epi.run(sir(), tmp_path, overwrite=True)
    assert (tmp_path / "scenario.toml").read_text() == "mine"


def test_two_runs_cannot_share_a_folder(tmp_path):
    process = started(saved(LONG.replace({"time.end": 400}), tmp_path), tmp_path / "out")
    try:
        with pytest.raises(fem_epi.OutputError, match="another run"):
            fem_epi.run(LONG, tmp_path / "out", overwrite=True)
    finally:
        process.kill()
        process.communicate()
