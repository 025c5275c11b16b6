"""Keeping h5py's HDF5 apart from PETSc's."""

import os
import sys
from importlib import import_module


def load_h5py() -> None:
    """Import h5py bound to the HDF5 that it came with.

    `dolfinx.fem.petsc` makes PETSc's libraries global. A plain import of h5py after that finds PETSc's HDF5
    first, and fails with "Not a datatype".
    """
    flags = sys.getdlopenflags()
    if "dolfinx.fem.petsc" in sys.modules:
        sys.setdlopenflags(flags | getattr(os, "RTLD_DEEPBIND", 0))
    try:
        import_module("h5py")
    finally:
        sys.setdlopenflags(flags)
