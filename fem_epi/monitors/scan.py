"""The compiled loop behind the property checks: one pass over the state."""

import numpy as np

from fem_epi.arrays import Floats, Indices
from fem_epi.compiled import compiled

_BLOCK = 1024


@compiled
def scan(
    state: Floats, compartments: int, balance: int, nodal: bool,
    population: Floats, previous: Floats, directions: Floats, mass: Floats,
    excess: Floats, places: Indices, integrals: Floats,
) -> None:  # fmt: skip
    """Fill `excess` with the greatest −u, |N − balance − population|, change against `directions`, and |u|.

    `places` gets the row and node of the first three, and `integrals` each compartment's and the balance's.
    `previous` has a row for each compartment with a direction. The middle two are skipped unless `nodal`.
    """
    values, total = np.empty(_BLOCK), np.empty(_BLOCK)
    excess.fill(-np.inf)
    places.fill(0)
    integrals.fill(0.0)
    for start in range(0, len(mass), _BLOCK):
        low, count = np.uint64(start), np.uint64(min(_BLOCK, len(mass) - start))
        for i in range(count):
            total[i] = -population[low + i]
        slot = 0
        for row in range(compartments):
            integral, peak, exceeded = 0.0, excess[3], 0
            for i in range(count):
                value = state[row, low + i]
                integral += mass[low + i] * value
                total[i] += value
                values[i] = -value
                exceeded += abs(value) > peak
            integrals[row] += integral
            for i in range(count if exceeded else np.uint64(0)):
                excess[3] = max(excess[3], abs(values[i]))
            _note(values, count, 0, row, start, excess, places)
            if nodal and directions[row] != 0:
                for i in range(count):
                    values[i] = directions[row] * (previous[slot, low + i] - state[row, low + i])
                _note(values, count, 2, row, start, excess, places)
                slot += 1
        if balance >= 0:
            for i in range(count):
                total[i] -= state[balance, low + i]
                integrals[compartments] += mass[low + i] * state[balance, low + i]
        if nodal:
            for i in range(count):
                values[i] = abs(total[i])
            _note(values, count, 1, 0, start, excess, places)


@compiled
def _note(values: Floats, count: np.uint64, check: int, row: int, start: int, excess: Floats, places: Indices) -> None:
    # Counting vectorises and searching does not, so search only a block that holds a new worst.
    worst, exceeded = excess[check], 0
    for i in range(count):
        exceeded += values[i] > worst
    for i in range(count if exceeded else np.uint64(0)):
        if values[i] > excess[check]:
            excess[check], places[check, 0], places[check, 1] = values[i], row, start + np.int64(i)
