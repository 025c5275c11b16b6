"""On real ranks."""

import json
import os
import subprocess

import pytest
from support import FEM_EPI, MPIEXEC, cli, on_ranks, saved, sir, summary


@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_agree_with_one_and_lose_nobody(ranks):
    for case, (difference, imbalance) in json.loads(on_ranks(ranks, "agreement.py")).items():
        assert difference < 1e-10, case
        assert imbalance < 1e-10, case


@pytest.mark.parametrize(("ranks", "runs"), [(1, 500), (2, 100)])
def test_a_sweep_leaks_nothing_and_subcommunicators_are_independent(ranks, runs):
    found = json.loads(on_ranks(ranks, "sweep.py", runs))
    assert found["communicators"] == 0
    assert found["held"] == 0
    assert found["megabytes"] < 5
    assert found["separate"] == pytest.approx(found["together"], rel=1e-10)


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        ("initial.S=x + y - 0.05", 2, "negative"),
        ("parameters.infection=where(x > 0.9 and y > 0.9, 1 - t, 1)", 2, "negative"),
        ("transmission={form='nonlocal', radius=0.1, kernel='0.9 - x * y'}", 2, "kernel"),
        ("time.ned=3", 2, '"end"'),
        ("domain={outline='nowhere.geojson', resolution=3}", 2, "nowhere.geojson"),
        ("time={end=20, method='euler', step=4}", 3, "went negative"),
    ],
)
def test_a_fault_on_one_rank_ends_all_with_one_message(tmp_path, change, status, words):
    done = cli(
        "run", saved(sir(), tmp_path), "-n", 2, "--set", change, "--out", tmp_path / "out", "--quiet", status=status
    )
    assert done.stderr.count("error:") == 1
    assert words in done.stderr
    assert done.stdout == ""


def test_mpirun_prints_everything_once(tmp_path):
    command = [
        MPIEXEC,
        "-n",
        "2",
        *FEM_EPI,
        "run",
        saved(sir(time={"end": 1, "step": 1}), tmp_path),
        "--out",
        tmp_path / "out",
        "--no-report",
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert done.stdout.count("Properties") == done.stderr.count("time.step is ignored") == 1
    assert summary(tmp_path / "out")["ranks"] == 2


def test_a_foreign_launcher_is_explained_before_mpi_starts(tmp_path):
    done = cli(
        "check",
        saved(sir(), tmp_path),
        status=2,
        env=os.environ | {"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "0"},
    )
    assert "-n RANKS" in done.stderr
