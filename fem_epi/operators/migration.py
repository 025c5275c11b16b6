"""Migration: ∫v(x, y)u(y)dy − v_e(x)u(x)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_epi.arrays import Coefficient, Floats
from fem_epi.operators.algebra import Integral
from fem_epi.operators.contact import Parts
from fem_epi.operators.direct import Direct, by_nodal_sum
from fem_epi.operators.factored import Factored
from fem_epi.operators.integrals import automatic_integral
from fem_epi.operators.kernels import Kernel, make_kernel
from fem_epi.operators.movement import Movement, Mover
from fem_epi.operators.quadrature import Rule
from fem_epi.operators.stencil import stencil
from fem_epi.parallel import collective, largest
from fem_epi.scenario import sections
from fem_epi.space.fields import Fields
from fem_epi.space.space import Space

#: Up to this many nodes, a kernel with no radius is summed over every pair.
_DENSE_NODES = 1500
#: Beyond that, by dimension: the spacings of the far field's grid across the domain, and across the near field.
_FAR_GRID = {1: 1000, 2: 48}
_NEAR_FIELD = 8


class Migration(Movement):
    """By default v_e comes from the discrete operator's own column sums, so that nobody is lost."""

    def __init__(self, fields: Fields, settings: sections.Migration, names: tuple[str, ...], max_entries: int) -> None:
        space, key = fields.space, "movement.migration"
        self.compartments = tuple(
            sorted(set(map(names.index, names if settings.compartments is None else settings.compartments)))
        )
        self.strength = fields.field(f"{key}.rate", settings.rate, uniform=True)
        self.bounded = settings.radius is not None
        diameter = float(np.linalg.norm(np.ptp(space.bounds, axis=0)))
        self.kernel = make_kernel(fields, f"{key}.kernel", settings.kernel, settings.radius or diameter)
        self._arrivals = (_within_radius if self.bounded else _unbounded)(space, self.kernel, max_entries)
        self._inhabited = space.inhabited
        self.description = "; ".join(part.description for part in self._arrivals)

        self.loss: Floats = self._departures(np.ones(space.size))
        if settings.emigration is not None:
            emigration = fields.field(f"{key}.emigration", settings.emigration)
            if not emigration.steady:
                raise emigration.formula.error(f"it cannot change with time. Use {key}.rate for that.")
            self.loss = emigration.at(0.0) + np.zeros(space.size)
        self.leak: Floats | None = None
        if space.hostile or settings.emigration is not None:
            self.leak = self.loss - self._departures(space.inhabited * 1.0)

    def at(self, strength: Coefficient) -> tuple[float, Mover]:
        return float(strength), self

    def parts(self, t: float) -> Parts:
        rate = self.strength(t)
        return [(rate, self), (-rate * self.loss, None)]

    def apply(self, values: Floats, out: Floats | None = None) -> Floats:
        """The arrivals, ∫v(x, y)u(y)dy."""
        return np.multiply(sum(part.apply(values) for part in self._arrivals), self._inhabited, out=out)

    def add(self, densities: Sequence[Floats], factor: float, outs: Sequence[Floats], replace: bool = False) -> None:
        """Add the arrivals less the departures."""
        for values, out in zip(densities, outs, strict=True):
            out[:] = (0 if replace else out) + factor * (self.apply(values) - self.loss * values)

    def _departures(self, destinations: Floats) -> Floats:
        """The rate per head at which people leave each node for the nodes marked with 1."""
        return np.sum([part.adjoint(destinations) for part in self._arrivals], axis=0)


class _Mixing:
    """A kernel that does not depend on where people come from: one sum over the domain."""

    description = "uniform mixing"

    def __init__(self, space: Space, kernel: Kernel) -> None:
        self._space = space
        point = Rule(space.dimension, np.zeros(1), np.zeros(1), np.ones(1))
        with collective(space.comm):
            self._rate = kernel.weights(point, space.variables(kernel.formula.variables))[..., 0]

    def apply(self, values: Floats, out: Floats | None = None) -> Floats:
        return np.multiply(self._rate, np.full(len(values), self._space.integrate(values)), out=out)

    def adjoint(self, values: Floats) -> Floats:
        return np.full(len(values), self._space.integrate(self._rate * values))


def _within_radius(space: Space, kernel: Kernel, max_entries: int) -> list[Integral]:
    integral = automatic_integral(space, kernel, False, max_entries)
    if isinstance(integral, Direct) and kernel.isotropic:
        # A rule samples some nodes more often than others. Unequal exchanges would roughen an even population.
        integral.symmetrise()
    return [integral]


def _unbounded(space: Space, kernel: Kernel, max_entries: int) -> list[Integral]:
    """Split the kernel smoothly into a near part, which has a radius, and a far part, which a coarse grid resolves."""
    if not kernel.formula.variables & {"r", "theta"}:
        return [_Mixing(space, kernel)]
    if space.total_nodes <= _DENSE_NODES:
        return [by_nodal_sum(space, kernel)]
    if not kernel.uniform:
        raise kernel.formula.error("a kernel that varies with both distance and place needs movement.migration.radius")
    spacing = largest(space.comm, np.ptp(space.bounds, axis=0)) / _FAR_GRID[space.dimension]
    split = _NEAR_FIELD * spacing

    def near_share(rule: Rule) -> Floats:
        return np.cos(np.pi / 2 * np.minimum(rule.r / split, 1)) ** 2

    near = _within_radius(space, replace(kernel, radius=split).times(near_share), max_entries)
    far = replace(kernel, radius=kernel.radius + 3 * spacing).times(lambda rule: 1 - near_share(rule))
    if far.moments[0] > 1e-12 * kernel.moments[0] and (weights := stencil(far, spacing, narrowed=False)):
        return [*near, Factored(space, spacing, *weights)]
    return near
