"""A run in progress: the stepper, and what watches each of its steps."""

import math

from fem_epi.errors import InputError, PropertyViolation, SolverError
from fem_epi.monitors.arrival import Arrival
from fem_epi.monitors.history import History
from fem_epi.monitors.properties import Properties
from fem_epi.plan import Setup, stepwise_bound
from fem_epi.stepping.adaptive import Adaptive
from fem_epi.stepping.methods import METHODS
from fem_epi.stepping.scheme import Scheme
from fem_epi.stepping.stepper import Stepper


class Progression:
    """It holds all that a checkpoint has to store."""

    def __init__(self, setup: Setup) -> None:
        scenario, system = setup.scenario, setup.system
        self.setup = setup
        self.properties = Properties(system, setup.start, stop=scenario.checks.on_violation == "stop")
        self.history = History(system, setup.probes, scenario.output.arrival)
        self.arrival = Arrival(system, setup.start, scenario.output.arrival)
        self.least_stepwise_bound = setup.plan.stepwise_step_bound
        scheme: Scheme
        if scenario.time.method == "auto":
            scheme = Adaptive(system, setup.extremes, scenario.time.tolerance, self.properties)
        else:
            scheme = METHODS[scenario.time.method].scheme(system, scenario.time)
        self.stepper = Stepper(scheme, setup.schedule, setup.start.copy())

    @property
    def finished(self) -> bool:
        """Whether the run has reached its end."""
        return self.stepper.t >= self.setup.scenario.time.end

    def begin(self) -> None:
        """Show the watchers the state that the run starts, or resumes, from."""
        self.properties.observe(self.stepper.t, self.stepper.state, self.stepper.steps)
        self.arrival.observe(self.stepper.t, self.stepper.state)

    def step(self) -> None:
        """Take a step and check it."""
        stepper, limit = self.stepper, self.setup.scenario.limits.steps
        if stepper.steps >= limit and not self.setup.schedule.step:
            raise InputError(
                f"the run has taken limits.steps = {limit:,} steps by t = {stepper.t:.6g}. Raise it, and --resume."
            )
        stepper.advance()
        try:
            self.properties.observe(stepper.t, stepper.state, stepper.steps)
        except SolverError as error:
            raise PropertyViolation(f"{error} {self._advice()}") from None
        if self.least_stepwise_bound:
            self.least_stepwise_bound = min(self.least_stepwise_bound, stepwise_bound(self.setup.system) or math.inf)

    def _advice(self) -> str:
        plan = self.setup.plan
        if plan.step_bound and plan.step and plan.step > plan.step_bound:
            safe = _rounded_down(plan.step_bound)
            return f'A step of at most {safe} is safe, and time.step is {plan.step:g}. Or use time.method = "auto".'
        euler = self.setup.extremes.euler().step
        safe = (
            f", or euler with a step of at most {_rounded_down(euler)}"
            if self.setup.extremes.proven and math.isfinite(euler)
            else ""
        )
        return (
            f'No step is known to be safe for this model with the {plan.method} method. Use time.method = "auto"{safe}.'
        )


def _rounded_down(step: float) -> str:
    """Five digits that can be typed back in without crossing the bound."""
    unit = 10.0 ** (math.floor(math.log10(step)) - 4)
    return f"{math.floor(step / unit + 1e-8) * unit:.5g}"
