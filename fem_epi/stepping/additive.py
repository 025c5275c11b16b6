"""The implicit–explicit method of order 4 that `auto` uses on stiff problems."""

from typing import Protocol

import numpy as np

from fem_epi.arrays import Floats
from fem_epi.model.system import System


class StiffPart(Protocol):
    """The terms that are taken implicitly."""

    system: System

    def solve(self, t: float, step: float, right: Floats, guess: Floats) -> Floats:
        """u with u − τf(t, u) = right."""


# fmt: off
_TIMES = (0, 1/2, 83/250, 31/50, 17/20, 1)
_IMPLICIT = (
    (),
    (1/4,),
    (8611/62500, -1743/31250),
    (5012029/34652500, -654441/2922500, 174375/388108),
    (15267082809/155376265600, -71443401/120774400, 730878875/902184768, 2285395/8070912),
    (82889/524892, 0, 15625/83664, 69875/102672, -2260/8211),
)
_EXPLICIT = (
    (),
    (1/2,),
    (13861/62500, 6889/62500),
    (-116923316275/2393684061468, -2731218467317/15368042101831, 9408046702089/11113171139209),
    (-451086348788/2902428689909, -2682348792572/7519795681897, 12662868775082/11960479115383,
     3355817975965/11060851509271),
    (647845179188/3216320057751, 73281519250/8382639484533, 552539513391/3454668386233,
     3354512671639/8306763924573, 4040/17871),
)
_WEIGHTS = np.array([*_IMPLICIT[-1], 1/4])
_EMBEDDED = np.array([4586570599/29645900160, 0, 178811875/945068544, 814220225/1159782912,
                      -3700637/11593932, 61727/225920])
# fmt: on


class Additive:
    """Kennedy and Carpenter's ARK4(3)6L[2]SA: the stiff part implicit, and the rest, if any, explicit.

    Far ahead of a front, a step's values fall off like the highest power of (I − τL/4)⁻¹ in its stability
    function. Here that power has a positive weight, so how long a step keeps the tail positive depends on
    the solution and not on the mesh. The usual L-stable method of order 3 has a negative one.
    """

    def __init__(self, stiff: StiffPart, rest: System | None) -> None:
        self._stiff, self._rest = stiff, rest

    def attempt(self, t: float, step: float, state: Floats) -> tuple[Floats, Floats]:
        system, diagonal = self._stiff.system, step / 4
        stiff, rest = np.zeros((2, len(_TIMES), *state.shape))
        u = state
        system.rhs(t, state, stiff[0])
        for i, fraction in enumerate(_TIMES):
            if i > 0:
                right = state + _sum(step, _IMPLICIT[i], stiff)
                if self._rest:
                    right += _sum(step, _EXPLICIT[i], rest)
                u = self._stiff.solve(t + fraction * step, diagonal, right, u)
                stiff[i] = (u - right) / diagonal
            if self._rest:
                self._rest.rhs(t + fraction * step, u, rest[i])
        error = _sum(step, _WEIGHTS - _EMBEDDED, stiff)
        if self._rest:
            u += _sum(step, _WEIGHTS - [*_EXPLICIT[-1], 0], rest)
            error += _sum(step, _WEIGHTS - _EMBEDDED, rest)
        return u, np.abs([error[: system.compartments], u[: system.compartments]]) @ system.space.mass


def _sum(step: float, weights: Floats | tuple[float, ...], slopes: Floats) -> Floats:
    return np.tensordot(step * np.asarray(weights), slopes[: len(weights)], axes=1)
