"""Run the benchmarks, each measurement in a process of its own with one thread, and print Markdown tables."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
import shapely

from benchmarks.problems import scenario
from fem_epi.geography.mesh_files import save_mesh
from fem_epi.geography.meshing import triangulate
from fem_epi.launcher import SHARED_CORES
from fem_epi.scenario.files import as_toml

REPEATS = int(os.environ.get("REPEATS", "3"))
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
SCRATCH = tempfile.TemporaryDirectory()
MILLION = "domain.cells=1000"


def once(module: str, *arguments: object, ranks: int = 1) -> dict[str, Any]:
    """What a process prints last, with its whole time as `process`."""
    launcher = [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)] if ranks > 1 else []
    began = perf_counter()
    command = [*launcher, sys.executable, "-m", module, *map(str, arguments)]
    environment = os.environ | ONE_THREAD | (SHARED_CORES if ranks > (os.cpu_count() or 1) else {})
    output = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout
    return {**(json.loads(output) if output.startswith("{") else {}), "process": perf_counter() - began}


def medians(*jobs: tuple[Any, ...], ranks: Sequence[int] = ()) -> list[dict[str, Any]]:
    """Each job's median figures. The jobs take turns, so that a busy spell of the machine slows them alike."""
    rounds = [[once(*job, ranks=(*ranks, *[1] * len(jobs))[i]) for i, job in enumerate(jobs)] for _ in range(REPEATS)]
    return [
        {key: median(run[key] for run in runs) if key != "totals" else runs[0][key] for key in runs[0]}
        for runs in zip(*rounds, strict=True)
    ]


def ours(*arguments: str) -> tuple[str, ...]:
    return ("benchmarks.problems", *arguments)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for row in rows:
        print(f"| {' | '.join(f'{cell:.3g}' if isinstance(cell, float) else str(cell) for cell in row)} |", flush=True)


@cache
def unstructured(cells: int) -> str:
    """The setting for a Gmsh mesh of the square with about as many nodes as the grid."""
    path = Path(SCRATCH.name) / f"{cells}.msh"
    save_mesh(path, triangulate(shapely.MultiPolygon([shapely.box(0, 0, 1, 1)]), 1.0746 / cells), None)
    return f'domain={{mesh="{path}"}}'


def compare(peers: dict[str, tuple[str, int]], variants: dict[str, tuple[str, ...]]) -> None:
    """Our variants beside the peers, against totals from a tolerance of 1e-7 on the first of them."""
    exact = np.array(once(*ours(*next(iter(variants.values())), "time.tolerance=1e-7"))["totals"])
    runs = medians(*(("benchmarks.peers", *peer) for peer in peers.values()), *(ours(*v) for v in variants.values()))
    table(
        ("Solver", "Stepping, s", "Process, s", "Error", *(f"Times faster than {name}" for name in peers)),
        [
            (
                name,
                run["solve"],
                run["process"],
                f"{np.abs(run['totals'] / exact - 1).max():.0e}",
                *(peer["solve"] / run["solve"] for peer in runs[: len(peers)]),
            )
            for name, run in zip([*peers, *variants], runs, strict=True)
        ],
    )


def nonlocal_on(cells: int) -> None:
    grid = ("nonlocal", f"domain.cells={cells}")
    variants = {
        "fem_epi": grid,
        "fem_epi, tolerance 5e-4": (*grid, "time.tolerance=5e-4"),
        "fem_epi, Gmsh mesh": ("nonlocal", unstructured(cells)),
    }
    compare({"SciPy FFT": ("fft", cells)}, variants)


def diffusive() -> None:
    variants = {"fem_epi": ("diffusive",), "fem_epi, Gmsh mesh": ("diffusive", unstructured(316))}
    compare({"py-pde": ("py-pde", 316), "SciPy Strang": ("strang", 316)}, variants)


def scaling() -> None:
    runs = medians(ours("nonlocal"), ours("nonlocal", MILLION), ours("nonlocal", MILLION), ranks=(1, 1, 2))
    table(
        ("Nodes", "Ranks", "Set-up, s", "Stepping, s", "Steps", "Process, s", "Peak MB per rank"),
        [
            (f"{r['nodes']:,}", n, r["setup"], r["solve"], r["steps"], r["process"], round(r["megabytes"]))
            for r, n in zip(runs, (1, 1, 2), strict=True)
        ],
    )


def small() -> None:
    path = Path(SCRATCH.name) / "line.toml"
    path.write_text(as_toml(scenario("line")))
    out = ("--out", Path(SCRATCH.name) / "out", "--overwrite", "--quiet")
    rule = ("transmission.quadrature=gauss-legendre", "time.end=1e-6")
    jobs = {
        "`fem-epi --help`": ("fem_epi", "--help"),
        "A small 1D run, with 53 frames and its report": ("fem_epi", "run", path, *out),
        "`fem-epi demo`, with its report and pictures": ("fem_epi", "demo", *out),
    }
    *whole, wind, direct, local = medians(
        *jobs.values(), ours("wind"), ours("nonlocal", *rule), ours("nonlocal", "transmission={}", rule[1])
    )
    rows = [(f"{name}: whole process", run["process"]) for name, run in zip(jobs, whole, strict=True)]
    rows += [
        ("Table 5.4's case: stepping", wind["solve"]),
        ("Table 5.4's case: with mesh, matrix and loading", wind["setup"] + wind["solve"]),
    ]
    table(
        ("What", "Seconds"),
        [*rows, ("The direct 6×12 matrix on 100,489 nodes: added set-up", direct["setup"] - local["setup"])],
    )


def bandwidth() -> None:
    found = once("benchmarks.bandwidth")
    table(
        ("Part", "ms", f"Share of {found['stream']:.1f} GB/s"),
        [(name, ms, f"{share:.0%}") for name, (ms, share) in found["parts"].items()],
    )


def traffic() -> None:
    cases = [
        ("nonlocal", 316, 8, (2, 4, 8, 16)),
        ("nonlocal", 632, 8, (4,)),
        ("diffusive", 316, 0.4, (2, 4, 8, 16)),
        ("diffusive", 632, 0.1, (4,)),
    ]
    runs = (
        (name, cells, ranks, once("benchmarks.traffic", name, f"domain.cells={cells}", end, ranks=ranks))
        for name, cells, end, counts in cases
        for ranks in counts
    )
    table(
        ("Problem", "Nodes", "Ranks", "Messages", "kB", "Reductions", "Their bytes"),
        (
            (name, f"{(cells + 1) ** 2:,}", ranks, r["messages"], r["bytes"] / 1e3, r["reductions"], r["reduced_bytes"])
            for name, cells, ranks, r in runs
        ),
    )


BENCHMARKS = {
    "nonlocal": lambda: nonlocal_on(316),
    "million": lambda: nonlocal_on(1000),
    "diffusive": diffusive,
    "scaling": scaling,
    "small": small,
    "bandwidth": bandwidth,
    "traffic": traffic,
}

if __name__ == "__main__":
    once("fem_epi.warm_up")
    for chosen in sys.argv[1:] or BENCHMARKS:
        print(f"\n## {chosen}")
        BENCHMARKS[chosen]()
