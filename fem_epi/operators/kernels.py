"""The kernel W: how much a source weighs, by its distance and direction."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fem_epi.arrays import Floats
from fem_epi.errors import InputError, bad_value, suggestion
from fem_epi.operators.quadrature import Rule, composite_rule
from fem_epi.scenario.formulas import KERNEL, PLACE, Formula, Labels
from fem_epi.space.fields import Fields

#: The named kernels, before they are scaled to integrate to 1. Each is cut off at the radius.
SHAPES = {
    "tent": "1 - r / radius",
    "uniform": "1",
    "gaussian": "exp(-4.5 * (r / radius)**2)",
    "exponential": "exp(-3 * r / radius)",
}


@dataclass(frozen=True)
class Kernel:
    """A formula on the ball of this radius, times some factors that depend on the offset alone."""

    formula: Formula
    radius: float
    dimension: int
    #: The value of `radius` in the formula, which a part of a kernel shares with the whole.
    nominal_radius: float
    factors: tuple[Callable[[Rule], Any], ...] = ()

    @property
    def uniform(self) -> bool:
        """Whether it is the same at every place."""
        return not self.formula.variables & PLACE

    @property
    def isotropic(self) -> bool:
        """Whether the formula depends on the distance alone."""
        return self.uniform and "theta" not in self.formula.variables

    def weights(self, rule: Rule, place: Mapping[str, Any] | None = None) -> Floats:
        """w_q·W at the rule's points. Where the kernel varies, there is a row for each point of `place`."""
        columns = {
            name: replace(value, indices=value.indices[:, None]) if isinstance(value, Labels) else value[:, None]
            for name, value in (place or {}).items()
        }
        values = self.formula.evaluate({"r": rule.r, "theta": rule.theta, "radius": self.nominal_radius, **columns})
        values = values + np.zeros_like(rule.r)
        bad = ~np.isfinite(values) | (values < -1e-14 * np.max(values, initial=0))
        if bad.any():
            index = np.unravel_index(bad.argmax(), bad.shape)
            what = "negative" if values[index] < 0 else "not a finite number"
            r, theta = (np.broadcast_to(part, bad.shape)[index] for part in (rule.r, rule.theta))
            where = f"r = {r:.4g}, theta = {theta:.4g}"
            raise self.formula.error(f"the kernel is {what} ({values[index]:.4g}) at {where}")
        weights = np.maximum(values, 0) * rule.weights
        for factor in self.factors:
            weights = weights * factor(rule)
        return weights

    def times(self, factor: Callable[[Rule], Any]) -> "Kernel":
        """The kernel with one more nonnegative factor."""
        return replace(self, factors=(*self.factors, factor))

    def blown(self, wind: Floats) -> "Kernel":
        """The kernel times 1 + wind·e, with e pointing from the source to the person exposed."""
        return self.times(lambda rule: np.maximum(1 - rule.directions @ wind, 0))

    @cached_property
    def fine_rule(self) -> Rule:
        """A rule whose error does not matter."""
        return composite_rule(self.radius, self.dimension, panels=240, order=3, angles=64)

    @cached_property
    def moments(self) -> tuple[float, float]:
        """ϑ = ∫W and φ = ∫|z|²W / 2D of a uniform kernel."""
        weights = self.weights(self.fine_rule)
        return float(weights.sum()), float(weights @ self.fine_rule.r**2) / (2 * self.dimension)

    @property
    def width(self) -> float:
        """The radius of the tent with the same spread: the scale that a rule or a grid has to resolve."""
        if not self.uniform or self.moments[0] == 0:
            return self.radius
        mean_square = 2 * self.dimension * self.moments[1] / self.moments[0]
        return min(self.radius, float(np.sqrt(mean_square * (6 if self.dimension == 1 else 10 / 3))))


def make_kernel(fields: Fields, key: str, value: Any, radius: float) -> Kernel:
    """A named kernel, which integrates to 1, or an expression, taken as written."""
    name = value.strip().lower() if isinstance(value, str) and value not in fields.parameters.definitions else None
    try:
        formula = fields.parameters.formula(key, SHAPES.get(name or "", value), KERNEL | fields.space.variable_names)
    except InputError:
        if name and name.isalpha():
            raise bad_value(key, value, f"there is no such kernel. {suggestion(name, SHAPES)}") from None
        raise
    kernel = Kernel(formula, radius, fields.space.dimension, radius)
    if name not in SHAPES:
        return kernel
    integral = kernel.moments[0]
    return kernel.times(lambda _: 1 / integral)
