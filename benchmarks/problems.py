"""The problems, and one timed run of any of them: `python -m benchmarks.problems NAME KEY=VALUE...`"""

import json
import sys
from pathlib import Path
from typing import Any

import fem_epi
from fem_epi.scenario.files import parse_override

SQUARE = [[0, 0], [1, 1]]
NONLOCAL: dict[str, Any] = {
    "domain": {"rectangle": SQUARE, "cells": 316},
    "model": {"preset": "sir"},
    "parameters": {
        "recovery": 0.05,
        "vaccination": 0.01,
        "peak": "1 / (2 * pi * 0.1**2)",
        "seed": "peak * exp(-((x - 0.5)**2 + (y - 0.5)**2) / (2 * 0.1**2))",
    },
    "transmission": {"form": "nonlocal", "radius": 0.05, "kernel": "110 * (radius - r)"},
    "initial": {"S": "peak - seed", "I": "seed"},
    "time": {"end": 50},
    "output": {"every": 50},
}
PROBLEMS: dict[str, dict[str, Any]] = {
    "nonlocal": NONLOCAL,
    "diffusive": {
        "domain": {"rectangle": SQUARE, "cells": 316},
        "model": {"preset": "sir"},
        "parameters": {"recovery": 0.25, "seed": "0.1 * exp(-((x - 0.5)**2 + (y - 0.5)**2) / 0.0008)"},
        "movement": {"diffusion": 1e-4},
        "initial": {"S": "1 - seed", "I": "seed"},
        "time": {"end": 20},
        "output": {"every": 20},
    },
    "wind": NONLOCAL
    | {
        "domain": {"rectangle": SQUARE, "cells": 29},
        "transmission": {
            "form": "nonlocal",
            "radius": 0.05,
            "kernel": "100 * (radius - r) * (cos(theta) + 1.1)",
            "quadrature": "gauss-legendre",
        },
        "time": {"end": 50, "method": "ssprk104", "step": 12.5},
    },
    "line": {
        "domain": {"interval": [0, 1], "cells": 60},
        "model": {"preset": "sir"},
        "parameters": {"recovery": 0.03},
        "transmission": {"form": "taylor", "radius": 0.01, "kernel": "1 - r / radius"},
        "initial": {"S": 10, "I": "exp(-(x - 0.5)**2 / 0.01)"},
        "time": {"end": 260, "method": "euler", "step": 5},
    },
}


def scenario(name: str, *settings: str) -> fem_epi.Scenario:
    """A problem, with `--set`'s overrides."""
    return fem_epi.Scenario(**PROBLEMS[name]).replace(dict(map(parse_override, settings)))


def main(name: str, *settings: str) -> None:
    """Print what a run cost and what it gave. Its seconds include loading the compiled loops."""
    from fem_epi.backend import MPI

    result = fem_epi.run(scenario(name, *settings))
    # getrusage's peak would include that of the parent process.
    kilobytes = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    peak = MPI.COMM_WORLD.allreduce(int(kilobytes) * 1024 / 1e6, MPI.MAX)
    if MPI.COMM_WORLD.rank == 0:
        figures = {key: result.summary[key] for key in ("nodes", "steps")} | result.summary["seconds"]
        print(json.dumps({**figures, "megabytes": peak, "totals": [result.totals[k][-1] for k in "SIR"]}))


if __name__ == "__main__":
    main(*sys.argv[1:])
