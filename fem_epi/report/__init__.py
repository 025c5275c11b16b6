"""Pictures and the page, drawn from a run's folder alone. Nothing here starts MPI or loads the solver."""

import os
from pathlib import Path

from fem_epi.monitors.folder import write_whole

__all__ = ["write_report"]


def write_report(folder: str | os.PathLike[str]) -> Path:
    """Write `report.html` into a run's folder, and for a 2D run the pictures too. Return the page's path."""
    from fem_epi.report.document import build_page
    from fem_epi.report.saved import load_run, reading

    run = load_run(Path(folder))
    page = run.folder / "report.html"
    if run.summary["dimension"] == 1 or not run.frames:
        with reading(run.folder):
            write_whole(page, build_page(run))
        return page

    from fem_epi.report.pictures import rendering, write_curves

    with rendering(run), reading(run.folder):
        write_whole(page, build_page(run))
        write_curves(run)
    return page
