"""u′ = f(t, u): the model, discrete in space and continuous in time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem_epi.arrays import Coefficient, Floats, Indices, Mask
from fem_epi.model.custom import Custom
from fem_epi.model.flows import NOBODY, Flow, Layout
from fem_epi.model.rates import Rates
from fem_epi.model.stage import stage
from fem_epi.operators.contact import Contact
from fem_epi.operators.movement import Diffusion, Movement
from fem_epi.parallel import largest
from fem_epi.space.fields import Timeline
from fem_epi.space.space import Space


@dataclass(frozen=True, eq=False)
class System:
    """A state has a row for each entry of `layout`, and a column for each node that this rank owns."""

    space: Space
    timeline: Timeline
    layout: Layout
    flows: tuple[Flow, ...]
    contact: Contact
    frequency: bool
    movements: tuple[Movement, ...]
    customs: tuple[Custom, ...]
    #: N at each node, if it never changes.
    fixed_population: Floats | None

    @property
    def compartments(self) -> int:
        """How many rows of a state are densities."""
        return len(self.layout.compartments)

    @property
    def infections(self) -> list[Flow]:
        """The flows that are infections."""
        return [flow for flow in self.flows if flow.infected_by]

    @property
    def diffusions(self) -> list[Diffusion]:
        """The movements that are diffusion."""
        return [movement for movement in self.movements if isinstance(movement, Diffusion)]

    @cached_property
    def infected(self) -> list[int]:
        """The compartments that carry the disease: the infectious ones, and those on the way to them."""
        susceptible = {flow.source for flow in self.infections}
        links = [(f.source, f.target) for f in self.flows if f.rate and not {f.source, f.target} & {*susceptible, None}]
        infectious = {compartment for flow in self.infections for compartment, _ in flow.infected_by}
        downstream, upstream = {flow.target for flow in self.infections}, set[int | None](infectious)
        for _ in range(self.compartments):
            downstream |= {target for source, target in links if source in downstream}
            upstream |= {source for source, target in links if target in upstream}
        return [k for k in range(self.compartments) if k in infectious or k in downstream & upstream]

    @cached_property
    def rates(self) -> Rates:
        """The flows' rates, as of the last evaluation."""
        return Rates(
            self.flows, self.contact, self.frequency, self.compartments, self.space.size, self.fixed_population
        )

    def rhs(self, t: float, state: Floats, out: Floats | None = None) -> Floats:
        """f(t, u)"""
        return self.stage(t, state, 1.0, np.empty_like(state) if out is None else out, (0.0, state))

    def stage(self, t: float, state: Floats, step: float, out: Floats, *parts: tuple[float, Floats]) -> Floats:
        """out = step·f(t, u) + Σ weight·part, for up to three parts. With none, it is an Euler step from u.

        `out` may be u or the first part.
        """
        rates, (moved, moves) = self.rates, self._moved
        rates.update(t, state)
        self._move(t, state, moved, moves)
        for custom in self.customs:
            custom.add(self.space, self.layout, self.timeline.inside(t), state, moved)
        (carry, base), (a, first), (b, second) = (*(parts or [(1.0, state)]), (0.0, state), (0.0, state))[:3]
        flows = (*self._wiring, rates.factors, rates.rows, rates.table, self.compartments)
        stage(out, base, carry, state, float(step), first, a, second, b, *flows, moved, moves)
        return out

    def gains(self, t: float) -> Floats:
        """The part of f that does not depend on u."""
        gains = np.zeros((self.layout.rows, self.space.size))
        for flow in self.flows:
            if flow.driver == NOBODY and flow.rate:
                for row, sign in flow.effects(self.layout.balance):
                    gains[row] += sign * flow.scaled(flow.rate(t))
        return gains

    def loss_rate(self) -> float:
        """The greatest rate per head at which flows drained a compartment, as of the last evaluation."""
        losses: list[Coefficient] = [0.0] * self.compartments
        for index, flow in enumerate(self.flows):
            if flow.source is not None:
                losses[flow.source] = losses[flow.source] + self.rates[index]
        return largest(self.space.comm, [np.max(loss, initial=0) for loss in losses])

    def linear_and_infections(self) -> tuple["System", "System"]:
        """The system as the sum of all that is linear, and the rest."""
        linear = replace(
            self, flows=tuple(f for f in self.flows if f.rate), customs=tuple(c for c in self.customs if c.linear)
        )
        rest = tuple(custom for custom in self.customs if not custom.linear)
        return linear, replace(self, flows=tuple(self.infections), movements=(), customs=rest)

    def diffusion_and_rest(self) -> tuple["System", "System"]:
        """The system as the sum of its diffusion, and the rest."""
        others = tuple(movement for movement in self.movements if not isinstance(movement, Diffusion))
        return replace(self, flows=(), movements=tuple(self.diffusions), customs=()), replace(self, movements=others)

    def _move(self, t: float, state: Floats, out: Floats, rows: Mask) -> None:
        """Fill these rows with the effect of movement. Diffusions come first, and need no zeros to add to."""
        diffusing = {k for diffusion in self.diffusions for k in diffusion.compartments}
        for row in set(np.flatnonzero(rows).tolist()) - diffusing:
            out[row] = 0
        for movement in self.movements:
            factor, mover = movement.at(movement.strength(t))
            densities, targets = [state[k] for k in movement.compartments], [out[k] for k in movement.compartments]
            mover.add(densities, factor, targets, replace=isinstance(movement, Diffusion))
            if mover.leak is not None:
                out[self.layout.balance] -= factor * mover.leak * sum(densities)

    @cached_property
    def _moved(self) -> tuple[Floats, Mask]:
        """Where terms outside the compiled loop are collected, and which rows they touch."""
        moves = np.zeros(self.layout.rows, dtype=bool)
        moves[[k for movement in self.movements for k in movement.compartments]] = True
        moves[: self.compartments] |= bool(self.customs)
        if self.layout.balance is not None:
            moves[self.layout.balance] = bool(self.movements or self.customs)
        return np.zeros((self.layout.rows, self.space.size)), moves

    @cached_property
    def _wiring(self) -> tuple[Indices, Floats]:
        signs = np.zeros((len(self.flows), self.layout.rows))
        for index, flow in enumerate(self.flows):
            for row, sign in flow.effects(self.layout.balance):
                signs[index, row] = sign
        return np.array([flow.driver for flow in self.flows], dtype=np.int64), signs
