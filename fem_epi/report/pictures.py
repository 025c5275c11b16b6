"""The pictures of a 2D run. The maps are drawn by another process, because VTK can crash without OpenGL."""

import io
import logging
import os
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from fem_epi.errors import FemEpiError
from fem_epi.monitors.folder import partial, write_whole
from fem_epi.report.saved import SavedRun

log = logging.getLogger(__name__)

_MAPS = ("map.png", "arrival.png", "attack_rate.png", "epidemic.gif")
_SECONDS = 180
#: With these, a child that loaded MPI would take itself for one of the launcher's ranks.
_LAUNCHER = ("PMI_", "PMIX_", "OMPI_", "HYDRA_", "HYDI_", "MPI_", "MPIR_", "I_MPI_")
_ADVICE = "Off-screen drawing needs OSMesa or EGL: install libosmesa6 (Debian, Ubuntu) or mesalib (conda-forge)"


def write_curves(run: SavedRun) -> None:
    """Write `curves.png`."""
    from fem_epi.report.curves import curves_figure

    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        curves_figure(run.times, run.totals, run.summary).savefig(picture, format="png", dpi=120)
    write_whole(run.folder / "curves.png", picture.getvalue())


@contextmanager
def rendering(run: SavedRun) -> Iterator[None]:
    """Draw the maps while the block runs, and wait for them at its end. A failure is only a warning."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_LAUNCHER)}
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, sys.path))
    command = [sys.executable, "-P", "-m", "fem_epi.report.render", str(run.folder)]
    try:
        child = subprocess.Popen(
            command, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        )
    except OSError as error:
        yield
        _warn(run, f"Python could not be started: {error.strerror}. Put that right")
        return
    with child:
        try:
            yield
            problem = _wait(child)
        finally:
            child.kill()
            child.wait()
            for name in _MAPS:
                with suppress(OSError):
                    partial(run.folder / name).unlink()
    if problem:
        _warn(run, problem)


def _wait(child: subprocess.Popen[bytes]) -> str | None:
    """What went wrong, if anything did."""
    try:
        said = child.communicate(timeout=_SECONDS)[1].decode(errors="replace").strip()
    except subprocess.TimeoutExpired:
        return f"drawing took over {_SECONDS} s. {_ADVICE}"
    log.debug(said)
    last = said.rpartition("\n")[2].rstrip(".")
    if child.returncode == FemEpiError.exit_status:
        return f"{last}. Put that right"
    if child.returncode:
        return f"{last if child.returncode > 0 else 'VTK crashed'}. {_ADVICE}"
    return None


def _warn(run: SavedRun, problem: str) -> None:
    log.warning(
        f"report.html is whole, but the PNG maps and the GIF were not drawn: {problem}, "
        f"then run: fem-epi report {run.folder}"
    )
