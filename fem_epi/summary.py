"""`summary.json`: what was run, how it ended, and what it cost."""

import logging
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from time import perf_counter
from typing import Any

import numpy as np

from fem_epi import __version__
from fem_epi.backend import MPI, PETSc, dolfinx
from fem_epi.progression import Progression

FORMAT = 1


class Logbook(logging.Handler):
    """The seconds that a run spends, by task, and the warnings that it gives."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.seconds = {"setup": 0.0, "solve": 0.0, "output": 0.0}
        self.warnings: list[str] = []

    @contextmanager
    def timing(self, task: str) -> Iterator[None]:
        """Charge the block's time to a task."""
        start = perf_counter()
        try:
            yield
        finally:
            self.seconds[task] += perf_counter() - start

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Collect the package's warnings for as long as the block lasts."""
        logger = logging.getLogger("fem_epi")
        # Any handler silences Python's fallback, which is what shows warnings to a plain script.
        handlers = [self] if logger.hasHandlers() or not logging.lastResort else [self, logging.lastResort]
        for handler in handlers:
            logger.addHandler(handler)
        try:
            yield
        finally:
            for handler in handlers:
                logger.removeHandler(handler)

    def emit(self, record: logging.LogRecord) -> None:
        self.warnings.append(record.getMessage())


def summarise(run: Progression, logbook: Logbook, status: str, message: str | None = None) -> dict[str, Any]:
    """The summary so far. It is collective."""
    setup, stepper = run.setup, run.stepper
    system, space = setup.system, setup.system.space
    whole, *regions = run.history.outcomes() or [{}]
    return {
        "format": FORMAT,
        "status": status,
        **({"message": message} if message else {}),
        "title": setup.scenario.title,
        "t": stepper.t,
        "end": setup.scenario.time.end,
        "ranks": space.comm.size,
        "steps": stepper.steps,
        **{
            f"{kind}_steps": int(stepper.scheme.memory.get(kind, 0))
            for kind in ("rejected", "implicit")
            if stepper.scheme.memory
        },
        **setup.plan.as_dict(),
        **({"stepwise_step_bound": run.least_stepwise_bound} if run.least_stepwise_bound else {}),
        "dimension": space.dimension,
        "projection": space.projection.definition if space.projection else None,
        "compartments": system.layout.compartments,
        "infected": [system.layout.compartments[k] for k in system.infected],
        "flows": system.layout.named_flows,
        "properties": {name: asdict(verdict) for name, verdict in run.properties.verdicts().items()},
        "outcome": {key: value for key, value in whole.items() if key != "name"},
        "regions": regions,
        "probes": {name: site.point.tolist() for name, site in setup.probes.items()},
        "warnings": logbook.warnings,
        "seconds": dict(logbook.seconds),
        "versions": {
            "fem_epi": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "dolfinx": dolfinx.__version__,
            "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
            "mpi": f"{MPI.get_vendor()[0]} {'.'.join(map(str, MPI.get_vendor()[1]))}",
        },
    }
