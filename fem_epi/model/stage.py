"""The compiled loop behind every explicit stage: all the flows and the update, in one pass over memory."""

import numpy as np

from fem_epi.arrays import Floats, Indices, Mask
from fem_epi.compiled import compiled
from fem_epi.model.flows import EVERYONE

#: Nodes at a time: few enough for the scratch rows to stay in the first-level cache.
_BLOCK = 512


@compiled
def stage(
    out: Floats, state: Floats, carry: float, step: float,
    first: Floats, first_weight: float, second: Floats, second_weight: float,
    drivers: Indices, signs: Floats, factors: Floats, rows: Indices, table: Floats, compartments: int,
    moved: Floats, moves: Mask,
) -> None:  # fmt: skip
    """out = carry·state + step·(flows + moved) + first_weight·first + second_weight·second.

    `out` may be any of the inputs. `moved` is left at zero, ready for the next stage.
    """
    change, amount = np.empty((len(state), _BLOCK)), np.empty(_BLOCK)
    for start in range(0, state.shape[1], _BLOCK):
        # Unsigned, so that Numba leaves out its test for negative indices and the loops vectorise.
        low = np.uint64(start)
        count = np.uint64(min(_BLOCK, state.shape[1] - start))
        for row in range(len(state)):
            if moves[row]:
                for i in range(count):
                    change[row, i], moved[row, low + i] = moved[row, low + i], 0.0
            else:
                for i in range(count):
                    change[row, i] = 0.0

        for flow in range(len(drivers)):
            driver, factor, rate_row = drivers[flow], factors[flow], rows[flow]
            if driver >= 0:
                for i in range(count):
                    amount[i] = factor * state[driver, low + i]
            else:
                for i in range(count):
                    amount[i] = 0.0 if driver == EVERYONE else factor
                for row in range(compartments if driver == EVERYONE else 0):
                    for i in range(count):
                        amount[i] += factor * state[row, low + i]
            if rate_row >= 0:
                for i in range(count):
                    amount[i] *= table[rate_row, low + i]
            for row in range(len(state)):
                sign = signs[flow, row]
                if sign != 0:
                    for i in range(count):
                        change[row, i] += sign * amount[i]

        for row in range(len(state)):
            for i in range(count):
                amount[i] = carry * state[row, low + i] + step * change[row, i]
            if first_weight != 0:
                for i in range(count):
                    amount[i] += first_weight * first[row, low + i] + second_weight * second[row, low + i]
            for i in range(count):
                out[row, low + i] = amount[i]
