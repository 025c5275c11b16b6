"""The compiled loop behind every explicit stage: all the flows and the update, in one pass over memory."""

import numpy as np

from fem_epi.arrays import Floats, Indices, Mask
from fem_epi.compiled import compiled
from fem_epi.model.flows import EVERYONE

#: Nodes at a time: few enough for the flows' amounts to stay in the cache.
_BLOCK = 1000


@compiled
def stage(
    out: Floats, base: Floats, carry: float, state: Floats, step: float,
    first: Floats, first_weight: float, second: Floats, second_weight: float,
    drivers: Indices, signs: Floats, factors: Floats, rows: Indices, table: Floats, compartments: int,
    moved: Floats, moves: Mask,
) -> None:  # fmt: skip
    """out = carry·base + step·(flows of state + moved) + first_weight·first + second_weight·second.

    `out` may be `base` or `state`. Each inner loop is plain enough to vectorise, whatever the model.
    """
    spare = len(drivers)
    amounts = np.zeros((spare + 1, _BLOCK))
    # Each row's flows are added three at a time, made up with a spare row of zeros.
    terms, weights = np.full((len(state), spare + 3), spare), np.zeros((len(state), spare + 3))
    counts = np.zeros(len(state), dtype=np.int64)
    for row in range(len(state)):
        for flow in range(spare):
            if signs[flow, row] != 0:
                terms[row, counts[row]], weights[row, counts[row]] = flow, step * signs[flow, row]
                counts[row] += 1
    in_place = out.ctypes.data == base.ctypes.data

    for start in range(0, state.shape[1], _BLOCK):
        # Unsigned, so that Numba leaves out its test for negative indices.
        low, size = np.uint64(start), np.uint64(min(_BLOCK, state.shape[1] - start))
        for flow in range(spare):
            driver, factor, rate_row = drivers[flow], factors[flow], rows[flow]
            if driver >= 0 and rate_row >= 0:
                for i in range(size):
                    amounts[flow, i] = factor * table[rate_row, low + i] * state[driver, low + i]
            elif driver >= 0:
                for i in range(size):
                    amounts[flow, i] = factor * state[driver, low + i]
            else:
                _from_outside(
                    amounts[flow], state, compartments if driver == EVERYONE else 0, factor, table, rate_row, low, size
                )

        for row in range(len(state)):
            for term in range(0, max(counts[row], 1), 3):
                kept = carry if term == 0 else 1.0
                a, b, c = terms[row, term], terms[row, term + 1], terms[row, term + 2]
                wa, wb, wc = weights[row, term], weights[row, term + 1], weights[row, term + 2]
                # The compiler vectorises only if arrays are either apart, or plainly the same.
                if in_place or term > 0:
                    for i in range(size):
                        out[row, low + i] = kept * out[row, low + i] + (
                            wa * amounts[a, i] + wb * amounts[b, i] + wc * amounts[c, i]
                        )
                else:
                    for i in range(size):
                        out[row, low + i] = kept * base[row, low + i] + (
                            wa * amounts[a, i] + wb * amounts[b, i] + wc * amounts[c, i]
                        )
            if moves[row]:
                for i in range(size):
                    out[row, low + i] += step * moved[row, low + i]
            if first_weight != 0:
                for i in range(size):
                    out[row, low + i] += first_weight * first[row, low + i] + second_weight * second[row, low + i]


@compiled
def _from_outside(
    amount: Floats,
    state: Floats,
    parents: int,
    factor: float,
    table: Floats,
    rate_row: int,
    low: np.uint64,
    size: np.uint64,
) -> None:
    """Births per head of the first `parents` compartments or, with none, a plain inflow."""
    for i in range(size):
        amount[i] = 0.0 if parents else factor
    for row in range(parents):
        for i in range(size):
            amount[i] += factor * state[row, low + i]
    if rate_row >= 0:
        for i in range(size):
            amount[i] *= table[rate_row, low + i]
