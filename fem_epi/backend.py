"""MPI, PETSc and DOLFINx, imported in the order that they need. Other modules take them from here."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from fem_epi.errors import InstallationError
from fem_epi.hdf5 import load_h5py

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
import ufl
from mpi4py import MPI
from petsc4py import PETSc

__all__ = ["MPI", "PETSc", "assemble_matrix", "basix", "dolfinx", "ufl"]


def assemble_matrix(form: Any) -> Any:
    """A bilinear form as a PETSc matrix."""
    load_h5py()  # First, or the caller's own `import h5py` would fail afterwards.
    matrix = import_module("dolfinx.fem.petsc").assemble_matrix(form)
    matrix.assemble()
    return matrix
