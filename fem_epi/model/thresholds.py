"""What the linearisation about the disease-free state says: the reproduction number and the least wave speed."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_epi.arrays import Coefficient, Floats, ratio
from fem_epi.backend import MPI
from fem_epi.model.system import System
from fem_epi.operators.contact import Nonlocal, Taylor
from fem_epi.operators.kernels import Kernel
from fem_epi.operators.migration import Migration
from fem_epi.operators.movement import Diffusion
from fem_epi.parallel import largest


@dataclass(frozen=True)
class Thresholds:
    """The figures at the greatest initial susceptible density. None is one that does not apply."""

    r0: float | None = None
    threshold_density: float | None = None
    immunise: float | None = None
    wave_speed: float | None = None


class NextGeneration:
    """u′ = (F − V)u for the infected compartments: F holds new infections, and V all other flows."""

    def __init__(self, system: System) -> None:
        self._system, self._space = system, system.space
        self._index = {compartment: i for i, compartment in enumerate(system.infected)}

    def reproduction(self, t: float, state: Floats) -> Floats:
        """ρ(FV⁻¹) at each node, as if the whole plane were like it. It is infinite where nobody recovers."""
        infections, transitions = self._infections(t, state), self._transitions(t)
        if not infections:
            return np.zeros(self._space.size)
        # A trace of loss stands in for none, so that V can always be inverted.
        trace = 1e-14 * transitions.max(axis=(1, 2), keepdims=True) + 1e-100
        durations = np.linalg.inv(transitions + trace * np.eye(len(self._index)))
        # Only the compartments that infections enter give FV⁻¹ a row.
        entries = sorted({row for row, _, _ in infections})
        generation = np.zeros((self._space.size, len(entries), len(entries)))
        for row, column, rate in infections:
            generation[:, entries.index(row)] += np.reshape(rate, (-1, 1)) * durations[:, column, entries]
        radius = generation[:, 0, 0] if len(entries) == 1 else np.abs(np.linalg.eigvals(generation)).max(axis=1)
        return np.where(radius > 1e10, np.inf, radius)

    def thresholds(self, state: Floats) -> Thresholds:
        """The figures for the state at t = 0."""
        system, comm = self._system, self._space.comm
        if not self._index or system.customs:
            return Thresholds()
        susceptible = state[sorted({flow.driver for flow in system.infections})].sum(axis=0)
        density = largest(comm, susceptible)
        local = np.where(susceptible >= density * (1 - 1e-12), self.reproduction(0.0, state), -1)
        r0, rank = comm.allreduce((float(local.max(initial=-1)), comm.rank), MPI.MAX)
        r0 = float(f"{r0:.12g}")  # Past that, the trace of loss shows.
        speed = self._wave_speed(state, int(local.argmax()) if comm.rank == rank else None) if r0 > 1 else None
        return Thresholds(
            r0 if math.isfinite(r0) else None,
            density / r0 if r0 > 0 and not system.frequency else None,
            1 - 1 / r0 if r0 > 1 else 0.0,
            speed,
        )

    def _wave_speed(self, state: Floats, node: int | None) -> float | None:
        """min over λ of s(λ)/λ, where s(λ) is the growth rate of a front e^(−λx) that travels towards +x."""
        system, space, size = self._system, self._space, len(self._index)

        def here(values: Coefficient | Floats) -> Floats:
            """A quantity at the chosen node, on every rank."""
            values = np.asarray(values)
            mine = [] if node is None else [values if values.ndim == 0 else values[min(node, len(values) - 1)]]
            return space.comm.allreduce(mine)[0]

        infection, spread = np.zeros((size, size)), np.zeros(size)
        for row, column, rate in self._infections(0.0, state):
            infection[row, column] += here(rate)
        transitions, journeys = here(self._transitions(0.0)), []
        for movement in system.movements:
            strength = np.isin(system.infected, movement.compartments) * here(movement.strength.at(0.0))
            if isinstance(movement, Diffusion):
                spread += strength
            elif isinstance(movement, Migration) and strength.any():
                if not (movement.bounded and movement.kernel.uniform):
                    return None  # Journeys of any length leave no front.
                journeys.append((strength, movement.kernel))
        contact = system.contact
        kernel = contact.kernel if isinstance(contact, Nonlocal) else None
        if isinstance(contact, Nonlocal) and contact.wind:
            kernel = contact.kernel.blown(np.array([here(component.at(0.0)) for component in contact.wind]))
        taylor = contact.phi / contact.theta if isinstance(contact, Taylor) else 0.0
        radii = [k.radius for k in (kernel, *(k for _, k in journeys)) if k]
        if (kernel and not kernel.uniform) or not (radii or taylor or spread.any()):
            return None

        exposure = _transform(kernel) if kernel else lambda decay: 1 + taylor * decay**2
        arrivals = [(rate, _transform(k)) for rate, k in journeys]

        def speed(log_decay: float) -> float:
            decay = math.exp(log_decay)
            reach = exposure(decay) / exposure(0)
            moving = spread * decay**2 + sum(rate * (arrive(decay) - arrive(0)) for rate, arrive in arrivals)
            return float(np.linalg.eigvals(reach * infection - transitions + np.diag(moving)).real.max()) / decay

        length = max(*radii, math.sqrt(taylor), math.sqrt(spread.max() / infection.max()))
        return _least(speed, math.log(1e-4 / length), math.log((300 if radii else 1e4) / length))

    def _infections(self, t: float, state: Floats) -> list[tuple[int, int, Coefficient]]:
        """F's entries: row, column and value."""
        system, entries = self._system, []
        uninfected = (
            np.delete(state[: system.compartments], system.infected, axis=0).sum(axis=0) if system.frequency else 1.0
        )
        for flow in system.infections:
            exposed = ratio(state[flow.driver], uninfected) if system.frequency else state[flow.driver] * self._reach
            for compartment, weight in flow.infected_by if flow.target in self._index else ():
                entries.append((self._index[flow.target or 0], self._index[compartment], weight.at(t) * exposed))
        return entries

    def _transitions(self, t: float) -> Floats:
        """V for each node, or a single one if the rates are the same everywhere."""
        flows = [f for f in self._system.flows if f.rate and f.source in self._index and f.scale is None]
        rates = [flow.fields[0].at(t) for flow in flows]
        nodes = self._space.size if any(np.ndim(rate) for rate in rates) else 1
        matrix = np.zeros((nodes, len(self._index), len(self._index)))
        for flow, rate in zip(flows, rates, strict=True):
            source = self._index[flow.driver]
            matrix[:, source, source] += rate
            if flow.target is not None and flow.target in self._index:
                matrix[:, self._index[flow.target], source] -= rate
        return matrix

    @cached_property
    def _reach(self) -> Coefficient:
        """ϑ = contact(1), away from the boundary where the kernel is the same everywhere."""
        contact = self._system.contact
        if contact.kernel and contact.kernel.uniform:
            return contact.kernel.moments[0]
        return contact(0.0, np.ones(self._space.size), np.empty(self._space.size))


def _transform(kernel: Kernel) -> Callable[[float], float]:
    """λ ↦ ∫W(z)e^(−λz₁)dz, with z pointing to the source."""
    weights, along = kernel.weights(kernel.fine_rule), kernel.fine_rule.offsets[:, 0]
    return lambda decay: float(weights @ np.exp(-decay * along))


def _least(function: Callable[[float], float], low: float, high: float) -> float:
    """The minimum of a function with one trough. Importing SciPy's minimiser would add a sixth to a small run."""
    while high - low > 1e-5:
        left, right = 0.55 * low + 0.45 * high, 0.45 * low + 0.55 * high
        low, high = (low, right) if function(left) <= function(right) else (left, high)
    return function((low + high) / 2)
