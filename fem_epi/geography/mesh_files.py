"""Mesh files, in and out, through meshio."""

import io
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

import meshio
import numpy as np

from fem_epi.errors import InputError, bad_value
from fem_epi.geography.cells import Cells
from fem_epi.geography.freefem import read_freefem
from fem_epi.geography.gmsh_session import gmsh_session
from fem_epi.geography.mesh_repair import as_territory
from fem_epi.geography.territory import Territory
from fem_epi.hdf5 import load_h5py
from fem_epi.scenario.formulas import Labels
from fem_epi.scenario.sections import Domain, Limits
from fem_epi.text import read_text, require_file

WRITERS = {".msh": "gmsh22", ".vtu": "vtu", ".xdmf": "xdmf"}


def read_mesh(path: Path, domain: Domain, limits: Limits) -> Territory:
    """A user's mesh, made fit to solve on."""
    require_file(path, limits.file_megabytes)
    try:
        mesh = _read(path)
        if len(mesh.points) > limits.nodes:
            raise InputError(f"it has {len(mesh.points):,} nodes, more than limits.nodes = {limits.nodes:,}")
        return as_territory(mesh, domain, path.name)
    except InputError as error:
        raise bad_value("domain.mesh", path, str(error)) from None


def save_mesh(path: Path, cells: Cells, regions: Labels | None) -> None:
    """Write a mesh. Each cell goes to the region that most of its corners are in."""
    dimension = cells.points.shape[1]
    tags = np.sort(regions.indices[cells.corners], axis=1)[:, 1] + 1 if regions else np.zeros(len(cells.corners), int)
    mesh = meshio.Mesh(
        np.pad(cells.points, ((0, 0), (0, 3 - dimension))), [(("line", "triangle")[dimension - 1], cells.corners)]
    )
    if path.suffix.lower() == ".msh":
        mesh.cell_data = {"gmsh:physical": [tags], "gmsh:geometrical": [tags.clip(1)]}
        mesh.field_data = {
            name.replace('"', "'"): [tag, dimension] for tag, name in enumerate(regions.names if regions else (), 1)
        }
    elif regions:
        mesh.cell_data = {"region": [tags]}
    if path.suffix.lower() == ".xdmf":
        load_h5py()
    with _hushed():
        meshio.write(path, mesh, WRITERS[path.suffix.lower()])


def _read(path: Path) -> meshio.Mesh:
    is_msh = path.suffix.lower() == ".msh"
    with path.open("rb") as file:
        is_gmsh = file.read(20).startswith((b"$MeshFormat", b"$Comments"))
    if is_msh and not is_gmsh and not (text := read_text(path).lstrip()).startswith("$"):
        return read_freefem(text)
    with tempfile.TemporaryDirectory() as folder:
        if is_msh and not is_gmsh:
            # An editor has left a byte-order mark or blank lines before the header.
            path = Path(folder) / path.name
            path.write_text(text, "utf-8")
        try:
            if path.suffix.lower() in (".xdmf", ".xmf", ".med", ".h5m", ".cgns", ".hmf"):
                load_h5py()
            with _hushed():
                return meshio.gmsh.read(path) if is_msh else meshio.read(path)
        except (Exception, SystemExit) as error:  # meshio exits, or raises whatever its parser runs into.
            if is_msh and "Incompatible cell data" in str(error):
                return _read_with_gmsh(Path(shutil.copyfile(path, Path(folder) / "alone.msh")))
            detail = f" ({error})" if isinstance(error, Exception) and str(error) else ""
            raise InputError(f"meshio cannot read it{detail}. Is it a whole Gmsh, XDMF, VTU or medit file?") from None


def _read_with_gmsh(path: Path) -> meshio.Mesh:
    """meshio refuses a Gmsh 4 file in which only some of the cells are in a physical group."""
    with gmsh_session({"General.Terminal": 0}) as gmsh:
        try:
            gmsh.merge(str(path))
        except Exception as error:
            raise InputError(f"Gmsh cannot read it ({error})") from None
        model = gmsh.model
        tags, coordinates, _ = model.mesh.getNodes()
        order = np.argsort(tags)
        blocks, groups = [], []
        for entity in model.getEntities():
            for kind, elements, nodes in zip(*model.mesh.getElements(*entity), strict=True):
                corners = order[np.searchsorted(tags, nodes, sorter=order)].reshape(len(elements), -1)
                blocks.append((meshio.gmsh.gmsh_to_meshio_type[kind], corners))
                groups.append(np.full(len(corners), [*model.getPhysicalGroupsForEntity(*entity), 0][0]))
        names = {
            model.getPhysicalName(dimension, tag): [tag, dimension] for dimension, tag in model.getPhysicalGroups()
        }
    return meshio.Mesh(coordinates.reshape(-1, 3), blocks, cell_data={"gmsh:physical": groups}, field_data=names)


@contextmanager
def _hushed() -> Iterator[None]:
    """meshio prints its doubts, and stdout is for results."""
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), warnings.catch_warnings(action="ignore"):
        yield
