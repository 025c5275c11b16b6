"""Rules for integrating over the ball of radius δ: offsets from its centre, and their weights."""

from dataclasses import dataclass

import numpy as np

from fem_epi.arrays import Floats
from fem_epi.errors import bad_value


@dataclass(frozen=True)
class Rule:
    """Points in polar form. In 1D the angle is 0 or π."""

    dimension: int
    r: Floats
    theta: Floats
    weights: Floats

    @property
    def directions(self) -> Floats:
        """Unit vectors from the centre to the points, and zero for the centre itself."""
        unit = np.column_stack([np.cos(self.theta), np.sin(self.theta)])[:, : self.dimension]
        return unit * (self.r > 0)[:, None]

    @property
    def offsets(self) -> Floats:
        """The points, relative to the centre."""
        return self.r[:, None] * self.directions


def named_rule(name: str, points: tuple[int, ...], radius: float, dimension: int) -> Rule:
    """One of the papers' rules."""
    if name == "trapezoid" and dimension == 1:
        return Rule(1, radius * np.array([1.0, 0, 1]), np.array([np.pi, 0, 0]), radius * np.array([0.5, 1, 0.5]))
    if name == "trapezoid" or (name == "elhay-kautsky" and dimension == 1):
        raise bad_value("transmission.quadrature", name, f"this rule is not defined in {dimension}D")
    z, w = _gauss(points[0])
    if dimension == 1:
        return _rings(1, radius * z, radius * w, 2)
    angles = points[1] if len(points) > 1 else 2 * points[0]
    if name == "elhay-kautsky":
        return _product(radius * np.sqrt(z), radius**2 * w / 2, np.arange(angles) / angles, np.full(angles, 1 / angles))
    return _product(radius * z, radius**2 * z * w, *_gauss(angles))


def composite_rule(radius: float, dimension: int, panels: int, order: int, angles: int) -> Rule:
    """Gauss–Legendre on equal panels in r, and equal angles."""
    z, w = _gauss(order)
    r = ((np.arange(panels)[:, None] + z) * radius / panels).ravel()
    return _rings(dimension, r, np.tile(w * radius / panels, panels), angles)


def _rings(dimension: int, r: Floats, dr: Floats, angles: int) -> Rule:
    if dimension == 1:
        return Rule(1, np.tile(r, 2), np.repeat([0, np.pi], len(r)), np.tile(dr, 2))
    return _product(r, r * dr, (np.arange(angles) + 0.5) / angles, np.full(angles, 1 / angles))


def _product(r: Floats, r_dr: Floats, turns: Floats, shares: Floats) -> Rule:
    return Rule(
        2, np.repeat(r, len(turns)), 2 * np.pi * np.tile(turns, len(r)), 2 * np.pi * np.outer(r_dr, shares).ravel()
    )


def _gauss(count: int) -> tuple[Floats, Floats]:
    z, w = np.polynomial.legendre.leggauss(count)
    return (z + 1) / 2, w / 2
