"""The densities at t = 0."""

import numpy as np

from fem_epi.arrays import Floats
from fem_epi.errors import InputError, bad_value
from fem_epi.parallel import collective, largest, smallest
from fem_epi.scenario.sections import Initial, Outbreak
from fem_epi.space.fields import Fields
from fem_epi.space.positions import locate
from fem_epi.space.space import Space, spell


def initial_densities(initial: Initial, names: tuple[str, ...], population: Floats | None, fields: Fields) -> Floats:
    """A row for each compartment. With a population, the first compartment takes what the others leave."""
    space = fields.space
    densities = np.zeros((len(names), space.size))
    for name, value in initial.densities.items():
        densities[names.index(name)] = fields.field(f"initial.{name}", value).at(0.0)
    densities *= space.inhabited
    if population is not None:
        densities[0] = _remainder(space, population * space.inhabited, densities[1:].sum(axis=0), names[0])
    for index, outbreak in enumerate(initial.outbreaks):
        key = f"initial.outbreaks[{index}]"
        if population is None:
            cases = _cases(space, key, outbreak, space.inhabited * 1.0, limited=False)
        else:
            cases = _cases(space, key, outbreak, densities[0], limited=True)
            densities[0] -= cases
        densities[names.index(outbreak.compartment)] += cases
    if largest(space.comm, densities) <= 0:
        raise InputError("initial: nobody lives here. Give a population, or a compartment's density.")
    return densities


def _remainder(space: Space, population: Floats, others: Floats, name: str) -> Floats:
    left = np.where(np.isclose(population, others, rtol=1e-15, atol=0), 0.0, population - others)
    with collective(space.comm):
        if (left < 0).any():
            node = int(left.argmin())
            raise InputError(
                f"initial.population is {population[node]:.4g} at {spell(space.position(node))}, where the other "
                f"compartments add up to {others[node]:.4g}, so {name} would be negative"
            )
    return left


def _cases(space: Space, key: str, outbreak: Outbreak, available: Floats, limited: bool) -> Floats:
    """A smooth bump with exactly `count` people in it, drawn from where the `available` ones live."""
    site = locate(space, f"{key}.at", outbreak.at)
    distance = np.linalg.norm(space.points - site.point, axis=1)
    # However coarse the mesh, the bump reaches the nearest node.
    nearest = smallest(space.comm, distance[space.inhabited])
    radius = max(outbreak.radius, 1.05 * nearest, 1e-9 * space.spacing)
    while True:
        bump = np.maximum(1 - (distance / radius) ** 2, 0) ** 2
        # Where the peak of the bump would need more people than there are, a flat disc may still do.
        for shape in (bump, (bump > 0) * 1.0):
            people = float(space.integrate(shape * available))
            if people > 0 and (not limited or outbreak.count * largest(space.comm, shape) <= people):
                return np.minimum(outbreak.count / people * shape, 1 if limited else np.inf) * available
        if outbreak.radius or radius > largest(space.comm, distance):
            problem = f"only {people:.4g} people live within {radius:.4g} of {spell(outbreak.at)}"
            raise bad_value(f"{key}.count", outbreak.count, f"{problem}. Give a wider radius, or fewer cases.")
        radius = max(1.5 * radius, space.spacing)
