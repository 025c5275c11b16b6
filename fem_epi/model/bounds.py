"""The largest rates that a run can meet, from which each method's safe step follows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from fem_epi.arrays import Coefficient, Floats
from fem_epi.model.flows import EVERYONE, NOBODY, Flow
from fem_epi.model.system import System
from fem_epi.operators.contact import Nonlocal, Taylor
from fem_epi.operators.migration import Migration
from fem_epi.operators.movement import Movement
from fem_epi.parallel import largest, smallest


@dataclass(frozen=True, order=True)
class Bound:
    """A step that keeps every property, and what sets it. It is infinite if any step does."""

    step: float = math.inf
    reason: str = "no step is too long"

    @classmethod
    def of_rate(cls, rate: float, reason: str) -> "Bound":
        """1/rate"""
        return cls(1 / rate, reason) if rate > 0 else cls()

    def times(self, factor: float) -> "Bound":
        """The bound of a method that may take `factor` times the step."""
        return Bound(self.step * factor, self.reason)


class Extremes:
    """Rates per head at each node, at their greatest over the whole run. All of it is collective."""

    def __init__(self, system: System, state: Floats) -> None:
        self.system, self._space = system, system.space
        self._population = state[: system.compartments].sum(axis=0)

    def euler(self, movements: Iterable[Movement] | None = None) -> Bound:
        """1 / the largest possible loss per head, with only these movements if they are given."""
        system, moving = (self.system, self._movement_losses(self.system.movements if movements is None else movements))
        susceptible = {flow.source for flow in system.infections}
        bounds = []
        for k, name in enumerate(system.layout.compartments):
            causes = {"its flows": self._rate_losses[k], "movement": moving[k]}
            if k in susceptible:
                causes["infection"] = sum(self._weight(f) * self.pressure for f in system.infections if f.source == k)
            elif isinstance(system.contact, Taylor):
                # The papers' first condition, which keeps ϑI + φΔI nonnegative.
                causes["the Taylor term"] = self._taylor_weight * system.contact.stiffness
            chief = max(causes, key=lambda cause: self._greatest(causes[cause]))
            bounds.append(
                Bound.of_rate(self._greatest(sum(causes.values())), f"the loss from {name}, chiefly by {chief}")
            )
        return min(bounds)

    def stiffness(self, movements: Iterable[Movement], effective: bool = False) -> float:
        """Euler's step for the terms that can be stiff: these movements, the Taylor term, and the rate flows.

        Unlike `euler`, it allows for no worst case of infection, and for no crowding that has yet to happen.
        The `effective` step is stable, but may not keep a lone stiff node nonnegative.
        """
        system, contact = self.system, self.system.contact
        losses = [a + b for a, b in zip(self._movement_losses(movements, effective), self._rate_losses, strict=True)]
        rate = max(map(self._greatest, losses))
        if isinstance(contact, Taylor):
            weight = self._greatest(sum(map(self._weight, system.infections)))
            rate += weight * self._greatest(self._population) * contact.stiffness
        return 1 / rate if rate > 0 else math.inf

    def taylor_pressure(self, explicit_share: float) -> Bound:
        """What keeps the Taylor pressure nonnegative when it lags a step behind: 1/((q − ϑ)M) for σ = 1."""
        contact = self.system.contact
        if not isinstance(contact, Taylor):
            return Bound()
        recovery = max((self._greatest(self._rate_losses[k]) for k in self.system.infected), default=0)
        rate = self._taylor_weight * (contact.stiffness - contact.theta) + explicit_share * recovery
        return Bound.of_rate(rate, "the Taylor pressure, which must stay nonnegative")

    def flows_alone(self, compartments: Iterable[int]) -> Bound:
        """1 / the largest loss from these compartments by flows other than infection."""
        names = self.system.layout.compartments
        return min(
            Bound.of_rate(self._greatest(self._rate_losses[k]), f"the loss from {names[k]}") for k in compartments
        )

    def growth(self, births: bool) -> Bound:
        """An implicit step must be well short of the time in which people multiply, or it is singular."""
        rate = self._greatest(self._births) * births + self._creation
        return Bound.of_rate(2 * rate, "the growth of the population")

    def pessimistic(self) -> float | None:
        """Takács and Hadjimichael's (4.7): as if each point of the rule had the largest weight and kernel."""
        contact = self.system.contact
        if not isinstance(contact, Nonlocal) or not contact.rule or not contact.kernel.uniform or self.system.frequency:
            return None
        rule = contact.rule
        reach = len(rule.r) * rule.weights.max() * (contact.kernel.weights(rule) / rule.weights).max()
        pressure = reach * (2 if contact.wind else 1) * self._greatest(self.population)
        losses = self._movement_losses(self.system.movements)
        for flow in self.system.infections:
            losses[flow.driver] = losses[flow.driver] + self._weight(flow) * pressure
        rate = max(self._greatest(a + b) for a, b in zip(losses, self._rate_losses, strict=True))
        return 1 / rate if rate > 0 else None

    @cached_property
    def proven(self) -> bool:
        """Whether the theorems cover this model. With the Taylor form they need I′ = Sp − bI, with b uniform."""
        system = self.system
        if system.customs or any(flow.rate and flow.rate.signed for flow in system.flows):
            return False
        if not isinstance(system.contact, Taylor) or not system.infections:
            return True
        carriers = system.infected
        linked = [flow for flow in system.flows if flow.rate and {flow.source, flow.target} & set(carriers)]
        plain = all(f.source in carriers and f.rate and f.rate.uniform and f.scale is None for f in linked)
        return len(carriers) == 1 and plain and not any(carriers[0] in m.compartments for m in system.movements)

    @cached_property
    def pressure(self) -> Coefficient:
        """T̂: the most that contact(u) can be. With frequency incidence it is a share, so 1."""
        return 1.0 if self.system.frequency else self.system.contact.ceiling(self.population)

    @cached_property
    def population(self) -> Floats:
        """The most people per unit area that each node can ever have."""
        system, space, end = self.system, self._space, self.system.timeline.end
        if system.fixed_population is not None:
            return system.fixed_population
        inflow = sum(np.maximum(_peak(flow), 0) for flow in system.flows if flow.driver == NOBODY)
        start, growth = self._population + end * inflow, np.maximum(self._births - self._least_deaths, 0)
        if not system.movements:
            return start * np.exp(np.minimum(growth * end, 200))
        growth_rate = self._greatest(growth)
        # At worst everybody gathers on the smallest node.
        crowded = (
            float(space.integrate(start))
            * _exp((growth_rate + self._creation) * end)
            / smallest(space.comm, space.mass)
        )
        if all(len(movement.compartments) == system.compartments for movement in system.movements):
            # All move alike, so N obeys a maximum principle, up to what uneven migration piles up.
            piling = sum(self._piling(m) for m in system.movements if isinstance(m, Migration))
            crowded = min(crowded, self._greatest(start) * _exp((growth_rate + piling) * end))
        return np.full(space.size, crowded)

    def _greatest(self, values: Coefficient) -> float:
        return largest(self._space.comm, np.where(self._space.inhabited, values, 0.0))

    def _weight(self, infection: Flow) -> Coefficient:
        """The infectious add up to at most N, so only the largest weight counts."""
        return reduce(np.maximum, (weight.peak() for weight in infection.fields))

    def _movement_losses(self, movements: Iterable[Movement], effective: bool = False) -> list[Coefficient]:
        losses = [(movement.compartments, movement.peak_loss(effective)) for movement in movements]
        return [sum(loss for group, loss in losses if k in group) for k in range(self.system.compartments)]

    def _piling(self, migration: Migration) -> float:
        surplus = migration.apply(np.ones(self._space.size)) - migration.loss
        return max(self._greatest(migration.strength.peak() * surplus), 0)

    @cached_property
    def _taylor_weight(self) -> float:
        return self._greatest(sum(map(self._weight, self.system.infections))) * self._greatest(self.population)

    @cached_property
    def _rate_losses(self) -> list[Coefficient]:
        flows = [flow for flow in self.system.flows if flow.rate]
        return [sum(_peak(flow) for flow in flows if flow.source == k) for k in range(self.system.compartments)]

    @cached_property
    def _births(self) -> Coefficient:
        return sum(_peak(flow) for flow in self.system.flows if flow.driver == EVERYONE)

    @cached_property
    def _least_deaths(self) -> Coefficient:
        deaths = [flow for flow in self.system.flows if flow.target is None and flow.rate and flow.rate.steady]
        return reduce(
            np.minimum, (sum(_peak(f) for f in deaths if f.source == k) for k in range(self.system.compartments))
        )

    @cached_property
    def _creation(self) -> float:
        """The rate at which migration creates people, where `emigration` is less than the arrivals it causes."""
        leaky = [m for m in self.system.movements if isinstance(m, Migration)]
        return sum(max(self._greatest(-m.strength.peak() * m.leak), 0) for m in leaky if m.leak is not None)


def _peak(flow: Flow) -> Coefficient:
    return flow.scaled(flow.fields[0].peak())


def _exp(exponent: float) -> float:
    return math.exp(min(exponent, 200))
