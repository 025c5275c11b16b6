"""What `auto` asks of a method, and the explicit one that it prefers."""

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
