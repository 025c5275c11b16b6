"""MPI, PETSc and DOLFINx, imported in the order that they need. Other modules take them from here."""

from importlib import import_module
from importlib.util import find_spec

from fem_epi.errors import InstallationError

if find_spec("dolfinx") is None:
    raise InstallationError(
        "DOLFINx is not installed. pip brings it on Linux x86-64 only; "
        "elsewhere, create the conda environment of docker/environment.yml."
    )

# The wheel's libraries find libmpi only once this is loaded. Conda and cluster builds have no such module.
if find_spec("dolfinx_solver"):
    import_module("dolfinx_solver")

import basix.ufl
import dolfinx
import dolfinx.fem.petsc
import ufl
from mpi4py import MPI
from petsc4py import PETSc

__all__ = ["MPI", "PETSc", "basix", "dolfinx", "ufl"]
