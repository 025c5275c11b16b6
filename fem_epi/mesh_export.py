"""Writing a scenario's mesh to a file, with a measure of its quality."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fem_epi.backend import MPI
from fem_epi.errors import OutputError
from fem_epi.geography.cells import Cells
from fem_epi.geography.mesh_files import WRITERS, save_mesh
from fem_epi.monitors.folder import writing
from fem_epi.operators.laplacian import Laplacian
from fem_epi.parallel import on_root
from fem_epi.scenario.schema import Scenario, blaming, parameters_of
from fem_epi.space.domains import prepare_ground


@dataclass(frozen=True)
class MeshQuality:
    """`edges` are the shortest, median and longest. `stiffness_ratio` is the largest K_ii/m_i over the median."""

    nodes: int
    cells: int
    area: float
    edges: tuple[float, ...]
    least_angle: float | None
    wrong_signed_edges: int
    stiffness_ratio: float
    #: The coordinate system of a geographic mesh, to give as `domain.crs` when the file is read again.
    crs: str | None


def write_mesh(
    scenario: Scenario, path: str | os.PathLike[str], *, overwrite: bool = False, comm: MPI.Comm | None = None
) -> MeshQuality:
    """Write the mesh as .msh, .vtu or .xdmf, with its regions. Rank 0 does the work."""
    with blaming(scenario._file):
        return on_root(comm or MPI.COMM_WORLD, lambda: _write(scenario, Path(path), overwrite))


def _write(scenario: Scenario, path: Path, overwrite: bool) -> MeshQuality:
    if path.suffix.lower() not in WRITERS:
        raise OutputError(f"{path}: the name should end in one of {', '.join(WRITERS)}")
    for file in (path, path.with_suffix(".h5")) if path.suffix.lower() == ".xdmf" else (path,):
        if file.exists() and not overwrite:
            raise OutputError(f"{file} exists already. Use --overwrite, or another name.")
    space = prepare_ground(scenario.replace({"boundary": None}), parameters_of(scenario), MPI.COMM_SELF).fields.space
    try:
        laplacian = Laplacian(space)
    finally:
        space.close()
    cells = Cells(space.points, space.cells.corners)
    with writing(path):
        save_mesh(path, cells, space.regions)
    edges = cells.edge_lengths()
    # The least angle lies between the two longer edges.
    sines = 2 * np.abs(cells.signed_sizes()) / edges[:, 1:].prod(axis=1)
    return MeshQuality(
        space.total_nodes,
        space.total_cells,
        space.area,
        tuple(np.quantile(edges, [0, 0.5, 1]).tolist()),
        float(np.degrees(np.arcsin(sines.min()))) if space.dimension == 2 else None,
        laplacian.wrong_signs,
        float(laplacian.loss.max() / np.median(laplacian.loss)),
        space.projection.definition if space.projection else None,
    )
