"""Epidemics on real maps, with finite elements: no density goes negative and nobody is lost.

The names listed here are the public interface. Each is imported on first use, so that `import fem_epi`
is quick and does not start MPI.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from fem_epi.errors import (
        FemEpiError,
        InputError,
        InstallationError,
        Interrupted,
        OutputError,
        PropertyViolation,
        SolverError,
    )
    from fem_epi.examples import copy_demo, demo, demo_names
    from fem_epi.mesh_export import write_mesh
    from fem_epi.plan import Plan, check
    from fem_epi.report import write_report
    from fem_epi.result import Result
    from fem_epi.scenario.files import load
    from fem_epi.scenario.schema import Scenario
    from fem_epi.simulation import run
    from fem_epi.waves import travelling_wave

_MODULES = {
    "errors": "FemEpiError InputError InstallationError Interrupted OutputError PropertyViolation SolverError",
    "examples": "copy_demo demo demo_names",
    "mesh_export": "write_mesh",
    "plan": "Plan check",
    "report": "write_report",
    "result": "Result",
    "scenario.files": "load",
    "scenario.schema": "Scenario",
    "simulation": "run",
    "waves": "travelling_wave",
}

__all__ = [
    "FemEpiError",
    "InputError",
    "InstallationError",
    "Interrupted",
    "OutputError",
    "Plan",
    "PropertyViolation",
    "Result",
    "Scenario",
    "SolverError",
    "check",
    "copy_demo",
    "demo",
    "demo_names",
    "load",
    "run",
    "travelling_wave",
    "write_mesh",
    "write_report",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(import_module(f"fem_epi.{module}"), name)
    raise AttributeError(f"module 'fem_epi' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
