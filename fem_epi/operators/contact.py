"""contact(u): the density of u that a person at each node is exposed to."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from fem_epi.arrays import Coefficient, Floats
from fem_epi.errors import bad_value
from fem_epi.operators.algebra import Integral, Operator
from fem_epi.operators.direct import by_quadrature
from fem_epi.operators.integrals import automatic_integral
from fem_epi.operators.kernels import Kernel, make_kernel
from fem_epi.operators.laplacian import Laplacian
from fem_epi.operators.quadrature import Rule, named_rule
from fem_epi.parallel import largest
from fem_epi.scenario.sections import Transmission
from fem_epi.space.fields import Field, Fields
from fem_epi.space.space import Space

#: A sum of coefficient × operator, in which None is the identity.
type Parts = list[tuple[Coefficient, Operator | None]]


class Contact(ABC):
    """One of the three forms of transmission."""

    description: str
    steady = True
    kernel: Kernel | None = None

    @abstractmethod
    def __call__(self, t: float, density: Floats, out: Floats) -> Floats:
        """Write contact(density) into `out`, and return it."""

    @abstractmethod
    def parts(self, t: float) -> Parts:
        """The same map, for building a Jacobian."""

    @abstractmethod
    def ceiling(self, population: Floats) -> Coefficient:
        """The most that contact(u) can be, at any time, for 0 ≤ u ≤ population."""


class Local(Contact):
    """u"""

    description = "local"

    def __call__(self, t: float, density: Floats, out: Floats) -> Floats:
        out[:] = density
        return out

    def parts(self, t: float) -> Parts:
        return [(1.0, None)]

    def ceiling(self, population: Floats) -> Coefficient:
        return population


class Taylor(Contact):
    """ϑu + φΔu"""

    description = "taylor"

    def __init__(self, space: Space, kernel: Kernel) -> None:
        if not kernel.isotropic:
            raise kernel.formula.error('the taylor form needs a kernel in r alone. Use form = "nonlocal".')
        self.kernel, self.laplacian, self._comm = kernel, Laplacian(space), space.comm
        self.theta, self.phi = kernel.moments
        #: q = φ·max K_ii/m_i, which is 2Dφ/h² on a grid.
        self.stiffness = self.phi * largest(space.comm, self.laplacian.loss)

    def __call__(self, t: float, density: Floats, out: Floats) -> Floats:
        np.multiply(density, self.theta, out=out)
        self.laplacian.add([density], self.phi, [out])
        return out

    def parts(self, t: float) -> Parts:
        return [(self.theta, None), (self.phi, self.laplacian)]

    def ceiling(self, population: Floats) -> Coefficient:
        return (self.theta + self.stiffness) * largest(self._comm, population)


class Nonlocal(Contact):
    """∫W(x, x′)u(x′)dx′"""

    kernel: Kernel

    def __init__(self, fields: Fields, settings: Transmission, kernel: Kernel, max_entries: int) -> None:
        self._space = space = fields.space
        self.kernel, self.wind = kernel, _wind(fields, settings.wind)
        self.steady = all(component.steady for component in self.wind)
        self._check_length([component.at(0.0) for component in self.wind], 0.0)
        self.quadratic = settings.interpolation == "quadratic"
        #: Quadratic interpolation overshoots, so its result is held below this, once the model has set it.
        self.cap = np.inf
        self.rule: Rule | None = None
        if settings.quadrature != "auto":
            self.rule = named_rule(settings.quadrature, settings.points, kernel.radius, space.dimension)

        def discretise(variant: Kernel) -> Integral:
            if self.rule:
                return by_quadrature(space, variant, self.rule, self.quadratic, max_entries)
            return automatic_integral(space, variant, self.quadratic, max_entries)

        if self.steady and all(component.uniform for component in self.wind):
            self._integrals = [discretise(kernel.blown(np.array(self._wind_at(0.0))) if self.wind else kernel)]
        else:
            # The factor is linear in the wind, so still air and a full wind along each axis span every case.
            self._integrals = [discretise(kernel), *(discretise(kernel.blown(e)) for e in np.eye(space.dimension))]
        self.description = f"nonlocal: {self._integrals[0].description}"

    def __call__(self, t: float, density: Floats, out: Floats) -> Floats:
        if len(self._integrals) == 1:
            self._integrals[0].apply(density, out)
        else:
            out[:] = sum(
                share * part.apply(density) for share, part in zip(self._shares(t), self._integrals, strict=True)
            )
        if self.quadratic or len(self._integrals) > 1:
            # These have some negative weights. It is the pressure that is limited, never a density.
            np.clip(out, 0, self.cap, out=out)
        return out

    def parts(self, t: float) -> Parts:
        return list(zip(self._shares(t), self._integrals, strict=True))

    def ceiling(self, population: Floats) -> Coefficient:
        still, *blown = (part.apply(population) for part in self._integrals)
        if not blown:
            return still
        if self.steady:
            return still + sum(w * (part - still) for w, part in zip(self._wind_at(0.0), blown, strict=True))
        return still + np.sqrt(sum((part - still) ** 2 for part in blown))

    def _shares(self, t: float) -> list[Coefficient]:
        wind = self._wind_at(t) if len(self._integrals) > 1 else []
        return [1.0 - sum(wind), *wind]

    def _wind_at(self, t: float) -> list[Coefficient]:
        wind = [component(t) for component in self.wind]
        if not self.steady:
            self._check_length(wind, t)
        return wind

    def _check_length(self, wind: list[Coefficient], t: float) -> None:
        length = np.sqrt(largest(self._space.comm, sum(component**2 for component in wind)))
        if length > 1 + 1e-12:
            sources = [component.formula.source for component in self.wind]
            raise bad_value(
                "transmission.wind", sources, f"its length is {length:.4g} at t = {t:g}, and may be at most 1"
            )


def make_contact(fields: Fields, settings: Transmission, max_entries: int) -> Contact:
    """The contact operator that a scenario asks for."""
    if settings.form == "local" or settings.radius is None:
        return Local()
    kernel = make_kernel(fields, "transmission.kernel", settings.kernel, settings.radius)
    if settings.form == "taylor":
        return Taylor(fields.space, kernel)
    return Nonlocal(fields, settings, kernel, max_entries)


def _wind(fields: Fields, components: Sequence[object] | None) -> list[Field]:
    dimension = fields.space.dimension
    if components is None:
        return []
    if not dimension <= len(components) <= 2:
        raise bad_value("transmission.wind", components, f"should have {dimension} component(s)")
    wind = [fields.field(f"transmission.wind[{i}]", value, signed=True) for i, value in enumerate(components)]
    return wind[:dimension]
