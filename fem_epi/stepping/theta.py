"""The θ-method, alternant or not, and sequential splitting with it."""

from fem_epi.arrays import Floats
from fem_epi.model.system import System
from fem_epi.stepping.newton import Newton
from fem_epi.stepping.scheme import InPython


class Theta(InPython):
    """u′ = u + τ[(1 − θ)f(t, u) + θf(t + τ, u′)], with the θs used in turn."""

    def __init__(self, system: System, thetas: tuple[float, ...]) -> None:
        super().__init__(system)
        self._thetas, self._newton = thetas, Newton(system)

    def advance(self, t: float, step: float, state: Floats, number: int) -> Floats:
        theta = self._thetas[number % len(self._thetas)]
        right = state + (1 - theta) * step * self.system.rhs(t, state) if theta < 1 else state
        return self._newton.solve(t + step, theta * step, right, state) if theta > 0 else right


class Splitting(InPython):
    """A θ-step of all that is linear, then `substeps` θ-steps of the infections."""

    def __init__(self, system: System, thetas: tuple[float, ...], substeps: int) -> None:
        super().__init__(system)
        self._linear, self._infections = (Theta(part, thetas) for part in system.linear_and_infections())
        self._substeps = substeps

    def advance(self, t: float, step: float, state: Floats, number: int) -> Floats:
        state, substep = self._linear.advance(t, step, state, number), step / self._substeps
        for index in range(self._substeps):
            state = self._infections.advance(t + index * substep, substep, state, number)
        return state
