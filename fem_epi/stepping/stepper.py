"""The TS that carries a state through time."""

import math
from typing import Any

from fem_epi.arrays import Floats
from fem_epi.backend import PETSc
from fem_epi.errors import SolverError
from fem_epi.stepping.schedule import Schedule
from fem_epi.stepping.scheme import Scheme


class Stepper:
    """Each call of `advance` is one TSStep. The TS's solution vector shares its memory with `state`."""

    def __init__(self, scheme: Scheme, schedule: Schedule, state: Floats) -> None:
        system, space = scheme.system, scheme.system.space
        self.scheme, self.state, self.t, self._schedule = scheme, state, 0.0, schedule

        def rhs(_ts: Any, t: float, u: Any, f: Any) -> None:
            # petsc4py's read-only view would make Numba compile everything a second time.
            change = f.array.reshape(state.shape)
            change[:] = u.array_r.reshape(state.shape)
            system.rhs(t, change, change)

        self._solution = space.keep(PETSc.Vec().createWithArray(state.reshape(-1), comm=space.comm))
        self._ts = ts = space.keep(PETSc.TS().create(space.comm))
        ts.setRHSFunction(rhs)
        ts.setSolution(self._solution)
        ts.setExactFinalTime(PETSc.TS.ExactFinalTime.STEPOVER)
        scheme.configure(ts)
        ts.setFromOptions()

    def restart(self, t: float, steps: int, state: Floats) -> None:
        """Go on from a state that an earlier run reached."""
        self.t, self.state[:] = t, state
        self._ts.setTime(t)
        self._ts.setStepNumber(steps)

    @property
    def steps(self) -> int:
        """How many steps have been taken."""
        return int(self._ts.getStepNumber())

    def advance(self) -> None:
        """Take one step."""
        ts, fixed, target = self._ts, self._schedule.step, self._schedule.target(self.t)
        self.scheme.system.timeline.enter(self.t)
        ts.setMaxTime(target)
        if fixed:
            # The very same number each time lets an implicit method keep its factors.
            ts.setTimeStep(fixed if math.isclose(target - self.t, fixed, rel_tol=1e-9) else target - self.t)
        try:
            ts.step()
        except PETSc.Error as error:
            cause = error.__cause__ or error
            if type(cause) not in (SolverError, PETSc.Error):
                raise cause from None
            advice = " Try a shorter time.step." if fixed else ""
            raise SolverError(f"the step from t = {self.t:.6g} failed: {cause}.{advice}") from None
        self.t = target if math.isclose(ts.getTime(), target, rel_tol=1e-9 if fixed else 0) else ts.getTime()
        ts.setTime(self.t)
        ts.monitor(self.steps, self.t, self._solution)
