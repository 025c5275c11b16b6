"""Linear maps made from the system: its flows with their rates frozen, and its Jacobian."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fem_epi.arrays import Coefficient, Floats, ratio
from fem_epi.model.flows import EVERYONE, NOBODY
from fem_epi.model.system import System
from fem_epi.operators.algebra import Operator
from fem_epi.parallel import largest


@dataclass(frozen=True)
class Term:
    """left·operator(right·u[column]), added with a sign to some rows. No operator is the identity."""

    effects: tuple[tuple[int, float], ...]
    column: int
    left: Coefficient
    operator: Operator | None = None
    right: Coefficient = 1.0
    #: Whether it brings new people in, as births do.
    creates: bool = False

    def weighted(self, weights: Floats) -> "Term":
        """The term applied to weights·u."""
        return replace(self, right=self.right * weights[self.column])


@dataclass(frozen=True)
class Linear:
    """A sum of terms, and of a map that is known only by its action."""

    terms: Sequence[Term]
    remainder: Callable[[Floats], Floats] | None = None

    def __call__(self, state: Floats) -> Floats:
        out = self.remainder(state) if self.remainder else np.zeros_like(state)
        for term in self.terms:
            values = term.right * state[term.column]
            amount = term.left * (term.operator.apply(values) if term.operator else values)
            for row, sign in term.effects:
                out[row] += sign * amount
        return out


def frozen_rates(system: System, t: float, state: Floats) -> list[Coefficient]:
    """Every flow's rate for this state."""
    system.rates.update(t, state)
    return [system.rates[index] for index in range(len(system.flows))]


def frozen(system: System, t: float, rates: Sequence[Coefficient]) -> list[Term]:
    """L with f(t, u) = Lu + gains, if infections keep these rates. All other rates are those at time t."""
    balance, terms = system.layout.balance, []
    for flow, infection_rate in zip(system.flows, rates, strict=True):
        rate = flow.scaled(flow.rate(t)) if flow.rate else infection_rate
        if flow.driver == EVERYONE:
            terms += [Term(flow.effects(balance), k, rate, creates=True) for k in range(system.compartments)]
        elif flow.driver != NOBODY:
            terms.append(Term(flow.effects(balance), flow.driver, rate))
    for movement in system.movements:
        factor, mover = movement.at(movement.strength(t))
        for k in movement.compartments:
            terms += [Term(((k, 1.0),), k, left, operator) for left, operator in movement.parts(t)]
            if mover.leak is not None and balance is not None:
                terms.append(Term(((balance, -1.0),), k, factor * mover.leak))
    return terms


def jacobian(system: System, t: float, state: Floats) -> Linear:
    """∂f/∂u. Terms written in Python are differentiated by a finite difference."""
    rates = frozen_rates(system, t, state)
    terms = [*frozen(system, t, rates), *_change_of_pressure(system, t, state, rates)]
    return Linear(terms, _finite_difference(system, t, state.copy()) if system.customs else None)


def _change_of_pressure(system: System, t: float, state: Floats, rates: Sequence[Coefficient]) -> Iterator[Term]:
    for flow, rate in zip(system.flows, rates, strict=True):
        if flow.rate:
            continue
        exposed = ratio(state[flow.driver], system.rates.crowd) if system.frequency else state[flow.driver]
        weights = [(k, weight(t)) for k, weight in flow.infected_by]
        if system.rates.crowd_varies:
            weights += [(k, -rate) for k in range(system.compartments)]
        for share, operator in system.contact.parts(t):
            yield from (Term(flow.effects(None), k, exposed * weight * share, operator) for k, weight in weights)


def _finite_difference(system: System, t: float, state: Floats) -> Callable[[Floats], Floats]:
    customs, comm = replace(system, flows=(), movements=()), system.space.comm
    base, size = customs.rhs(t, state), largest(comm, np.abs(state))

    def derivative(direction: Floats) -> Floats:
        length = largest(comm, np.abs(direction))
        if length == 0:
            return np.zeros_like(direction)
        nudge = 1e-7 * (size or 1) / length
        return (customs.rhs(t, state + nudge * direction) - base) / nudge

    return derivative
