"""From a scenario's domain to a distributed space, with its regions and its people."""

from dataclasses import dataclass
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from fem_epi.arrays import Floats
from fem_epi.backend import MPI, dolfinx
from fem_epi.errors import bad_value
from fem_epi.geography.cells import Cells
from fem_epi.geography.territory import Territory
from fem_epi.parallel import collective
from fem_epi.scenario.formulas import Labels, Parameters
from fem_epi.scenario.schema import Scenario
from fem_epi.scenario.sections import Column, Raster, Towns
from fem_epi.space.fields import Fields
from fem_epi.space.meshes import distributed_mesh, grid_mesh
from fem_epi.space.space import Space


@dataclass(frozen=True)
class Ground:
    """A space, with the density of `initial.population` on it if the scenario has one."""

    fields: Fields
    population: Floats | None
    #: On rank 0, if the mesh came from a file.
    territory: Territory | None


def prepare_ground(scenario: Scenario, parameters: Parameters, comm: MPI.Comm) -> Ground:
    """Build the mesh and place the people. Rank 0 reads the files."""
    domain, territory = scenario.domain, None
    if domain.outline is None and not isinstance(domain.mesh, str | PathLike):
        mesh = _grid(scenario, comm) if domain.mesh is None else _supported(domain.mesh, comm)
        return _populated(scenario, parameters, Space(comm, mesh, scenario.boundary.type == "hostile"), None)
    with collective(comm):
        if comm.rank == 0:
            territory = _read(scenario)
    ground = _populated(scenario, parameters, _shared(scenario, territory, comm), territory)
    if not (domain.refine and domain.outline):
        return ground

    from fem_epi.geography.country import refined

    if ground.population is None:
        raise bad_value("domain.refine", domain.refine.model_dump(), "it needs initial.population")
    density = ground.fields.space.order.gather(ground.population)
    with collective(comm):
        territory = territory and refined(territory, density, domain, scenario.limits)
    return _populated(scenario, parameters, _shared(scenario, territory, comm), territory)


def _grid(scenario: Scenario, comm: MPI.Comm) -> Any:
    domain = scenario.domain
    assert domain.cells
    lower, upper = domain.rectangle or np.reshape(domain.interval or (), (2, 1))
    counts = (domain.cells * 2)[: len(lower)]
    if (nodes := prod(count + 1 for count in counts)) > scenario.limits.nodes:
        problem = f"that is {nodes:,} nodes, more than limits.nodes = {scenario.limits.nodes:,}"
        raise bad_value("domain.cells", domain.cells, problem)
    return grid_mesh(comm, lower, upper, counts)


def _supported(mesh: Any, comm: MPI.Comm) -> Any:
    kinds = {dolfinx.mesh.CellType.interval: 1, dolfinx.mesh.CellType.triangle: 2}
    straight = mesh.geometry.dofmaps[0].shape[1] == mesh.topology.dim + 1
    if kinds.get(mesh.topology.cell_type) != mesh.geometry.dim or not straight or mesh.geometry.x.dtype != np.float64:
        problem = "should be segments in 1D or straight triangles in 2D, in double precision"
        raise bad_value("domain.mesh", "a DOLFINx mesh", problem)
    if MPI.Comm.Compare(mesh.comm, comm) not in (MPI.IDENT, MPI.CONGRUENT):
        raise bad_value("domain.mesh", "a DOLFINx mesh", "it lives on other ranks than the run. Pass comm=mesh.comm.")
    return mesh


def _read(scenario: Scenario) -> Territory:
    if scenario.domain.outline:
        from fem_epi.geography.country import mesh_outline

        return mesh_outline(scenario.domain.outline, scenario.domain, scenario.limits)
    from fem_epi.geography.mesh_files import read_mesh

    return read_mesh(Path(scenario.domain.mesh), scenario.domain, scenario.limits)


def _shared(scenario: Scenario, territory: Territory | None, comm: MPI.Comm) -> Space:
    regions = territory.regions if territory else None
    projection, names = comm.bcast((territory and territory.projection, regions and regions.names))
    mesh = distributed_mesh(comm, territory.cells if territory else None)
    space = Space(comm, mesh, scenario.boundary.type == "hostile", projection)
    if names:
        space.regions = Labels(names, space.order.scatter(regions.indices if regions else None))
    return space


def _populated(scenario: Scenario, parameters: Parameters, space: Space, territory: Territory | None) -> Ground:
    fields, parts = Fields(space, parameters, scenario.time.end), scenario.initial.population
    population = np.zeros(space.size)
    for index, part in enumerate(parts):
        key = "initial.population" + (f"[{index}]" if len(parts) > 1 else "")
        if isinstance(part, Raster | Column | Towns):
            population += _from_file(key, part, scenario, space, territory)
        else:
            population += fields.field(key, part).at(0.0)
    return Ground(fields, population if parts else None, territory)


def _from_file(
    key: str, part: Raster | Column | Towns, scenario: Scenario, space: Space, territory: Territory | None
) -> Floats:
    from fem_epi.geography.population import place_people

    if not space.comm.bcast(territory is not None):
        corners = space.comm.gather(space.cells_in_file_order())
        points = space.order.gather(space.points)
        territory = Territory(Cells(points, np.concatenate(corners))) if corners else None
    edge = scenario.domain.resolution if scenario.domain.outline else space.spacing
    with collective(space.comm):
        people = place_people(key, part, territory, edge or 0, scenario.limits) if territory else None
    return space.order.scatter(people) / space.mass
