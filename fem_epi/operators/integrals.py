"""Choosing how to discretise ∫W(x, x′)u(x′)dx′, from the kernel's width in edges."""

from dataclasses import replace
from math import ceil, pi

import numpy as np

from fem_epi.operators.algebra import Integral
from fem_epi.operators.direct import by_quadrature
from fem_epi.operators.factored import Factored
from fem_epi.operators.kernels import Kernel
from fem_epi.operators.quadrature import Rule, composite_rule
from fem_epi.operators.stencil import stencil
from fem_epi.space.space import Space

#: By dimension: the kernel's width in edges from which the grid is both cheaper and accurate.
_FACTORED_FROM = {1: 32, 2: 7}
#: A stencil that would cost more than this many entries per node is no better than a direct matrix.
_STENCIL_BUDGET = 100


def automatic_integral(space: Space, kernel: Kernel, quadratic: bool, max_entries: int) -> Integral:
    """The factored operator where the kernel is many edges wide, and a direct matrix where it is few."""
    kernel = _trimmed(space, kernel)
    edges = kernel.width / space.spacing
    if kernel.uniform and not quadratic and edges >= _FACTORED_FROM[space.dimension] and kernel.moments[0] > 0:
        # The grid gets finer with the mesh, but slowly enough for G to stay cheaper than P and R.
        points_per_width = 3 * edges ** (1 / 6) if space.dimension == 2 else 3 * edges**0.5
        spacing = min(kernel.width / points_per_width, float(np.ptp(space.bounds, axis=0).max()) / 8)
        entries = (2 * kernel.radius / spacing * space.spacing / spacing) ** space.dimension
        affordable = entries <= _STENCIL_BUDGET or entries * space.total_nodes <= 1e7
        if affordable and (weights := stencil(kernel, spacing, narrowed=True)):
            return Factored(space, spacing, *weights)
    return by_quadrature(space, kernel, _resolving_rule(space, kernel), quadratic, max_entries)


def _trimmed(space: Space, kernel: Kernel) -> Kernel:
    """The kernel without the part that reaches past the whole domain, or whose weight is below round-off."""
    radius = min(kernel.radius, 1.5 * float(np.linalg.norm(np.ptp(space.bounds, axis=0))))
    kernel = replace(kernel, radius=radius)
    if kernel.uniform and (weights := kernel.weights(kernel.fine_rule)).any():
        last = float(kernel.fine_rule.r[weights > 1e-16 * weights.sum()].max())
        return replace(kernel, radius=min(radius, last + radius / 200))
    return kernel


def _resolving_rule(space: Space, kernel: Kernel) -> Rule:
    """Points about an edge apart, so that no outbreak falls between them, up to a fixed number."""
    steps = max(kernel.radius / space.spacing, 4 * kernel.radius / kernel.width)
    if space.dimension == 1:
        rule = composite_rule(kernel.radius, 1, panels=min(ceil(2 * steps), 128), order=2, angles=2)
    else:
        angles = 4 * min(max(ceil(pi / 2 * kernel.width / space.spacing), 4), 12)
        rule = composite_rule(kernel.radius, 2, panels=1, order=min(ceil(1.5 * steps), 16), angles=angles)
    if kernel.uniform and (integral := kernel.weights(rule).sum()) > 0:
        # The threshold of an epidemic rests on ∫W, so have that exactly.
        return replace(rule, weights=rule.weights * (kernel.moments[0] / integral))
    return rule
