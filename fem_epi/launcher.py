"""Starting ranks, and noticing a launcher that belongs to another MPI. Nothing here starts MPI itself."""

import os
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn

from fem_epi.errors import InputError, InstallationError

#: MPICH's waiting ranks spin. These make them sleep, and leave the core to a rank that has work.
SHARED_CORES = {"MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1", "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "200"}


def launched_rank() -> int:
    """The rank that a launcher gave this process, or 0."""
    return _first_of("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK") or 0


def launched_size() -> int | None:
    """How many processes a launcher started, or None if none did."""
    return _first_of("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")


def limit_threads() -> None:
    """One thread to a rank, unless the user says otherwise. It must be set before BLAS is loaded."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")


def require_own_launcher() -> None:
    """The wheels' MPICH aborts under Open MPI's launcher, with a message that helps nobody."""
    if "OMPI_COMM_WORLD_SIZE" in os.environ and find_spec("dolfinx_solver"):
        raise foreign_launcher()


def foreign_launcher() -> InstallationError:
    """The error for a launcher whose ranks cannot find each other."""
    return InstallationError(
        f"this mpirun belongs to another MPI than fem-epi's. Use `fem-epi run -n RANKS`, or {_own_launcher()}."
    )


def relaunch(ranks: int, arguments: list[str]) -> NoReturn:
    """Become the launcher, so that signals and the exit status pass straight through."""
    if launched_size() is not None:
        raise InputError(
            f"-n {ranks} was given under mpirun, which has started the ranks already. Leave one of them out."
        )
    if not (launcher := shutil.which(_own_launcher())):
        raise InstallationError("-n needs mpiexec, which is neither beside Python nor on the PATH")
    if ranks > len(os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)):
        os.environ.update(SHARED_CORES | dict(os.environ))
    os.execv(launcher, [launcher, "-n", str(ranks), sys.executable, "-m", "fem_epi", *arguments])


def _own_launcher() -> str:
    beside = Path(sys.executable).with_name("mpiexec")
    return str(beside) if beside.exists() else "mpiexec"


def _first_of(*names: str) -> int | None:
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdigit()), None)
