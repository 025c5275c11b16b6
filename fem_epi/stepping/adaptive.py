"""`auto`: steps as long as the error and the properties allow, explicit or implicit as is cheaper."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from fem_epi.arrays import Floats
from fem_epi.backend import PETSc
from fem_epi.errors import SolverError
from fem_epi.model.bounds import Extremes
from fem_epi.model.system import System
from fem_epi.operators.contact import Nonlocal
from fem_epi.parallel import reduced, smallest
from fem_epi.stepping.additive import Additive
from fem_epi.stepping.diffusion import DiffusionSolver
from fem_epi.stepping.newton import Newton
from fem_epi.stepping.pairs import SSP_COEFFICIENT, Explicit, Pair
from fem_epi.stepping.scheme import Scheme

#: By dimension, how many explicit steps cost as much as one with implicit diffusion, or a fully implicit one.
_IMEX_COST = {1: 3, 2: 25}
_IMPLICIT_COST = {1: 20, 2: 150}
_UNDERFLOW = 1e-280


class Referee(Protocol):
    """Judges a step before it is accepted."""

    def objects(self, t: float, state: Floats) -> bool:
        """Whether this state would break a property."""

    def concede(self) -> None:
        """No step avoids the last objection: raise, or object to it no more."""


class Adaptive(Scheme):
    """`memory` holds the step that the error would allow, and a ceiling that a broken property lowers."""

    def __init__(self, system: System, extremes: Extremes, tolerance: float, referee: Referee) -> None:
        super().__init__(system)
        self._tolerance, self._referee, self._explicit = tolerance, referee, Explicit(system)
        others = [movement for movement in system.movements if movement not in system.diffusions]
        self._ssp_limit = SSP_COEFFICIENT * extremes.stiffness(system.movements)
        self._explicit_limit = SSP_COEFFICIENT * extremes.stiffness(system.movements, effective=True)
        self._imex_limit = SSP_COEFFICIENT * extremes.stiffness(others)
        self.memory = {"rejected": 0, "implicit": 0}

    def configure(self, ts: Any) -> None:
        ts.setType(PETSc.TS.Type.PYTHON)
        ts.setPythonContext(self)

    def step(self, ts: Any) -> None:
        """TSStep's callback. It lands on the TS's final time, and never passes it."""
        t, stop, memory = ts.getTime(), ts.getMaxTime(), self.memory
        state = ts.getSolution().array.reshape(self.system.layout.rows, -1)
        if "wish" not in memory:
            self.system.rates.update(t, state)
            first = 8 * self._tolerance**0.25 / max(self.system.loss_rate(), 1e-300)
            memory.update(wish=min(first, self._explicit_limit, stop - t), ceiling=1e300)
        while True:
            # The ceiling rises with every step. In whole octaves, it does not ask for new factors each time.
            ceiling = 2.0 ** math.floor(math.log2(memory["ceiling"]))
            pair, longest = self._choose(min(memory["wish"], ceiling, stop - t))
            # Equal steps to the stop leave no sliver, and let an implicit method keep its factors.
            count = math.ceil((stop - t) / longest * (1 - 1e-9))
            size = (stop - t) / count
            if count > 1 and size < 1e-14 * max(t, 1e-100 * stop):
                raise SolverError("the step has shrunk to round-off. The solution may be blowing up")
            arrival = stop if count == 1 else t + size
            if (new := self._try(pair, t, size, arrival, state)) is not None:
                break
            memory["rejected"] += 1
        memory["implicit"] += pair is not self._explicit
        state[:] = new
        ts.setTime(arrival)
        ts.setTimeStep(size)

    def _choose(self, wish: float) -> tuple[Pair, float]:
        """The cheapest method for steps of about this length, and the longest step that it should take."""
        dimension = self.system.space.dimension
        options: list[tuple[float, int, Callable[[], Pair]]] = [
            (min(wish, self._explicit_limit), 1, lambda: self._explicit),
            (wish, _IMPLICIT_COST[dimension], lambda: self._implicit),
        ]
        if self.system.diffusions:
            # The additive method's explicit half is stable over a third of SSPRK104's range.
            options.append((min(wish, self._imex_limit / 3), _IMEX_COST[dimension], lambda: self._imex))
        longest, _, pair = max(options, key=lambda option: option[0] / option[1])
        return pair(), longest

    def _try(self, pair: Pair, t: float, size: float, arrival: float, state: Floats) -> Floats | None:
        """The new state, or None if the step must be shorter."""
        memory, explicit = self.memory, pair is self._explicit
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                new, norms = pair.attempt(t, size, state)
                error = self._relative_error(norms)
        except SolverError:
            error = math.inf
        ideal = size * 0.9 * max(error, 1e-16) ** -0.25
        if error > 1:
            memory["wish"] = max(ideal, size / 5)
            return None
        unproven = not explicit or size > self._ssp_limit
        if (unproven and self._seeds_negatives(t, state, new)) or self._referee.objects(arrival, new):
            if explicit and size < self._certainly_safe(t, state):
                self._referee.concede()
            else:
                memory["ceiling"] = size / 2
                return None
        # A new step means new factors, so an implicit method waits until it can gain much.
        if explicit or not size < ideal < 1.5 * size:
            memory["wish"] = min(ideal, 5 * memory["wish"], self.system.timeline.end)
        memory["ceiling"] = min(1.1 * memory["ceiling"], 1e300)
        return new

    def _relative_error(self, norms: Floats) -> float:
        """The worst compartment's error in people, over its own number of people and the tolerance."""
        errors, sizes = reduced(self.system.space.comm, norms)
        # A compartment that is only starting to fill is measured against the infected.
        floor = 1e-2 * sizes[self.system.infected].sum() + 1e-12 * sizes.sum() + 1e-300
        error = float((errors / (sizes + floor)).max()) / self._tolerance
        return error if math.isfinite(error) else math.inf

    def _seeds_negatives(self, t: float, old: Floats, new: Floats) -> bool:
        """Among susceptible people, a negative value far below round-off still grows, as any outbreak does."""
        system, comm = self.system, self.system.space.comm
        if system.customs or smallest(comm, new[: system.compartments]) > -_UNDERFLOW:
            return False
        fertile = old[[flow.driver for flow in system.infections]].any(axis=0)

        def least(state: Floats) -> float:
            rows = state[: system.compartments]
            if isinstance(system.contact, Nonlocal):
                # What can grow is the pressure, in which a faint negative value drowns among its neighbours.
                rows = np.reshape(
                    [system.contact(t, state[k], state[k].copy()) for k in system.infected],
                    (len(system.infected), len(fertile)),
                )
            return smallest(comm, rows[:, fertile])

        return (after := least(new)) < -_UNDERFLOW and after < 10 * least(old)

    def _certainly_safe(self, t: float, state: Floats) -> float:
        """A step so far below the SSP bound that, if it breaks a property, the model itself does."""
        self.system.rates.update(t, state)
        return (
            min(self._ssp_limit, SSP_COEFFICIENT / max(self.system.loss_rate(), 1e-300), self.system.timeline.end) / 200
        )

    @cached_property
    def _imex(self) -> Pair:
        diffusion, rest = self.system.diffusion_and_rest()
        return Additive(DiffusionSolver(diffusion), rest)

    @cached_property
    def _implicit(self) -> Pair:
        return Additive(Newton(self.system, iterations=15), None)
