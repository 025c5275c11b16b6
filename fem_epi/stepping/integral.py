"""Takács and Hadjimichael's method, from the integral form of the SIR model."""

import numpy as np

from fem_epi.arrays import Floats
from fem_epi.model.linearisation import frozen_rates
from fem_epi.model.system import System
from fem_epi.stepping.scheme import InPython


def objection(system: System) -> str | None:
    """Why the method does not fit this system, if it does not."""
    if system.movements or system.layout.balance is not None:
        return "it needs a population that stays put, with no movement, births, deaths or boundary flux"
    if system.compartments == 3 and len(system.infections) == 1:
        s, i = system.infections[0].source, system.infections[0].target
        others = [(flow.source, flow.target) for flow in system.flows if flow.rate]
        if all(source in (s, i) and target not in (s, i) for source, target in others):
            return None
    return "it is defined for the SIR model alone, with no waning and no mortality"


class Integral(InPython):
    """S′ = S·exp(−τ(T + v)), R′ = R + τ(bI + vS′), and I′ is the rest.

    I′ is summed from what enters and leaves it. As N − S′ − R′ it would be round-off where it should be
    zero, and that would seed outbreaks.
    """

    def advance(self, t: float, step: float, state: Floats, number: int) -> Floats:
        system, infection = self.system, self.system.infections[0]
        s = infection.driver
        flows = list(zip(system.flows, frozen_rates(system, t, state), strict=True))
        exponent = -step * sum(rate for flow, rate in flows if flow.source == s)
        remaining = state[s] * np.exp(exponent)
        amounts = [(f, step * rate * (remaining if f.source == s else state[f.driver])) for f, rate in flows if f.rate]
        vaccinated = sum(amount for flow, amount in amounts if flow.source == s)
        new = state.copy()
        for flow, amount in [(infection, -state[s] * np.expm1(exponent) - vaccinated), *amounts]:
            for row, sign in flow.effects(None):
                new[row] += sign * amount
        new[s] = remaining
        return new
