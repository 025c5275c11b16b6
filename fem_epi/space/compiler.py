"""Compiling weak forms, whatever state the cache folder is in."""

import shutil
import sysconfig
import tempfile
import time
from contextlib import nullcontext, suppress
from os import environ
from pathlib import Path
from typing import Any

from fem_epi.backend import MPI, dolfinx
from fem_epi.errors import InstallationError
from fem_epi.parallel import collective

_OPTIONS = {"scalar_type": dolfinx.default_scalar_type}


def compile_form(form: Any) -> Any:
    """Rank 0 fills the cache first. The others need not share its disk."""
    comm = form.ufl_domain().ufl_cargo().comm
    for turn in (comm.rank == 0, comm.rank > 0):
        with collective(comm):
            if turn:
                cache = _fill_cache(form)
    # Creating the form itself may communicate, so it waits until every rank has the code.
    with cache as folder:
        return dolfinx.fem.form(form, jit_options={"cache_dir": folder}, jit_comm=MPI.COMM_SELF)


def _fill_cache(form: Any) -> Any:
    """Compile into FFCx's cache or, if that cannot be used, a temporary one. The context gives the folder."""
    usual = Path(dolfinx.jit.get_options()["cache_dir"])
    with suppress(Exception):
        _remove_stale_locks(usual)
        dolfinx.jit.ffcx_jit(MPI.COMM_SELF, form, _OPTIONS, {"cache_dir": usual})
        return nullcontext(usual)
    compiler = (environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
    advice = "On Debian or Ubuntu: apt-get install gcc libc6-dev python3-dev"
    if not shutil.which(compiler):
        raise InstallationError(f"the weak forms need a C compiler, and {compiler} was not found. {advice}")
    temporary = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    try:
        dolfinx.jit.ffcx_jit(MPI.COMM_SELF, form, _OPTIONS, {"cache_dir": temporary.name})
    except Exception as error:
        raise InstallationError(f"the C compiler {compiler} failed on a weak form ({error}). {advice}") from None
    return temporary


def _remove_stale_locks(cache: Path) -> None:
    """FFCx takes a source file with no `.cached` mark as a compilation under way, even if that was killed."""
    for source in cache.glob("libffcx_forms_*.c"):
        with suppress(OSError):
            if not source.with_suffix(".c.cached").exists() and time.time() - source.stat().st_mtime > 60:
                source.unlink()
