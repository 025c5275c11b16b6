"""Runge–Kutta methods of order 4 that estimate their own error, for `auto` to choose from."""

from functools import cached_property
from typing import Protocol

import numpy as np

from fem_epi.arrays import Floats
from fem_epi.compiled import compiled
from fem_epi.model.system import System

#: SSPRK104 keeps whatever Euler's method keeps, at up to this many times Euler's step.
SSP_COEFFICIENT = 6


class Pair(Protocol):
    """A method with an embedded one of order 3."""

    def attempt(self, t: float, step: float, state: Floats) -> tuple[Floats, Floats]:
        """The new state; and, by compartment, this rank's part of ∫|error| and of ∫|new state|."""


class Explicit:
    """Ketcheson's SSPRK104, with each stage one pass over memory."""

    def __init__(self, system: System) -> None:
        self._system = system

    @cached_property
    def _registers(self) -> Floats:
        return np.empty((3, self._system.layout.rows, self._system.space.size))

    def attempt(self, t: float, step: float, state: Floats) -> tuple[Floats, Floats]:
        stage, h, count = self._system.stage, step / 6, self._system.compartments
        early, middle, late = self._registers
        for index, source in enumerate((state, early, early, early)):
            stage(t + index * h, source, h, early)
        stage(t + 4 * h, early, 0.4 * h, middle, (0.4, early), (0.6, state))
        stage(t + 2 * h, middle, h, late)
        _subtract_twice(early[:count].ravel(), late[:count].ravel())
        for index in (3, 4, 5):
            stage(t + index * h, late, h, late)
        # The weights add up to exactly 1 in floating point, so that nobody is lost over many steps.
        new = stage(t + step, late, 0.1 * step, middle, (0.9, middle), (1.5 - 0.9, late), (-0.5, state))
        norms = np.empty((2, count))
        _ssp_norms(state, early, late, new, self._system.space.mass, norms)
        return new, norms


@compiled
def _subtract_twice(target: Floats, values: Floats) -> None:
    for i in range(len(target)):
        target[i] -= 2 * values[i]


@compiled
def _ssp_norms(old: Floats, early: Floats, late: Floats, new: Floats, mass: Floats, norms: Floats) -> None:
    """The error is τΣe_i·f_i with e = (−1, −1, −1, −1, 4, 7, −3, −3, −3, 2)/70, which vanishes to third order.

    With y_k the state after stage k, that is (2(new − old) − 3(y_4 − 2y_6 + y_9))/7, so no f_i is stored.
    """
    for row in range(norms.shape[1]):
        error = size = 0.0
        for i in range(len(mass)):
            error += mass[i] * abs(2 * (new[row, i] - old[row, i]) - 3 * (early[row, i] + late[row, i]))
            size += mass[i] * abs(new[row, i])
        norms[0, row], norms[1, row] = error / 7, size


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
