"""The methods that need only linear solves."""

from fem_epi.arrays import Floats, ratio
from fem_epi.model.linearisation import Linear, Term, frozen, frozen_rates
from fem_epi.model.system import System
from fem_epi.stepping.diffusion import DiffusionSolver
from fem_epi.stepping.linear import LinearSolver
from fem_epi.stepping.scheme import InPython


class SemiImplicit(InPython):
    """The infection pressure stays at the old level. All else has the weight σ at the new one."""

    def __init__(self, system: System, weight: float) -> None:
        super().__init__(system)
        self._weight, self._solver = weight, LinearSolver(system)

    def advance(self, t: float, step: float, state: Floats, number: int) -> Floats:
        system, implicit = self.system, self._weight * step
        rates = frozen_rates(system, t, state)
        right = state + implicit * system.gains(t + step)
        if self._weight < 1:
            right += (step - implicit) * system.rhs(t, state)
        self._solver.prepare(implicit, Linear(frozen(system, t + step, rates)))
        return self._solver.solve(right)


class Imex(InPython):
    """An explicit Euler step of all but diffusion, then an implicit one of diffusion."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        diffusion, self._rest = system.diffusion_and_rest()
        self._solver = DiffusionSolver(diffusion)

    def advance(self, t: float, step: float, state: Floats, number: int) -> Floats:
        return self._solver.solve(t + step, step, state + step * self._rest.rhs(t, state))


class Patankar(InPython):
    """MPRK22 of Burchard, Deleersnijder and Meister (2003).

    It is Heun's method with each flow weighted by the new value of its source over the predicted one, so
    that no compartment can give more than it has. People who come from outside need no weight.
    """

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._solver = LinearSolver(system)

    def advance(self, t: float, step: float, state: Floats, number: int) -> Floats:
        early, early_gains = self._split(t, state)
        self._solver.prepare(step, Linear(early))
        predicted = self._solver.solve(state + step * early_gains)

        weights = ratio(state, predicted)
        late, late_gains = self._split(t + step, predicted)
        self._solver.prepare(step / 2, Linear([*(term.weighted(weights) for term in early), *late]))
        return self._solver.solve(state + step / 2 * (early_gains + late_gains))

    def _split(self, t: float, state: Floats) -> tuple[list[Term], Floats]:
        terms = frozen(self.system, t, frozen_rates(self.system, t, state))
        births = Linear([term for term in terms if term.creates])(state)
        return [term for term in terms if not term.creates], births + self.system.gains(t)
