"""A scenario made ready to run, and what can be known of it without taking a step."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Any

from fem_epi.arrays import Floats
from fem_epi.backend import MPI
from fem_epi.errors import InputError, bad_value
from fem_epi.geography.territory import Territory
from fem_epi.model.assembly import assemble
from fem_epi.model.bounds import Bound, Extremes
from fem_epi.model.system import System
from fem_epi.model.thresholds import NextGeneration
from fem_epi.operators.contact import Nonlocal, Taylor
from fem_epi.parallel import largest
from fem_epi.scenario.consistency import ignored_keys
from fem_epi.scenario.schema import Scenario, blaming, parameters_of
from fem_epi.space.domains import Ground, prepare_ground
from fem_epi.space.positions import Site, locate
from fem_epi.space.space import spell
from fem_epi.stepping.methods import METHODS
from fem_epi.stepping.schedule import Schedule


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What `fem-epi check` prints. None is a figure that does not apply; docs/outputs.md defines each."""

    nodes: int
    cells: int
    area: float
    population: float
    edge_length: float
    transmission: str
    wrong_signed_edges: int | None
    theta: float | None
    phi: float | None
    method: str
    step: float | None
    step_bound: float | None
    step_bound_reason: str
    pessimistic_step_bound: float | None
    stepwise_step_bound: float | None
    r0: float | None
    threshold_density: float | None
    immunise: float | None
    wave_speed: float | None
    units: dict[str, str | None]

    def as_dict(self) -> dict[str, Any]:
        """The figures that apply. `step_bound` is always there."""
        return {key: value for key, value in asdict(self).items() if value is not None or key == "step_bound"}


@dataclass(frozen=True)
class Setup:
    """All that a run starts from."""

    scenario: Scenario
    system: System
    start: Floats
    extremes: Extremes
    schedule: Schedule
    probes: dict[str, Site]
    plan: Plan
    territory: Territory | None


def check(scenario: Scenario, *, comm: MPI.Comm | None = None) -> Plan:
    """Validate a scenario and work out its mesh, thresholds and step bound, without running it."""
    with prepared(scenario, comm or MPI.COMM_WORLD) as setup:
        return setup.plan


@contextmanager
def prepared(scenario: Scenario, comm: MPI.Comm) -> Iterator[Setup]:
    """Build everything, and free PETSc's share of it afterwards."""
    with blaming(scenario._file):
        # Too many steps or frames are refused before the mesh is built.
        time = scenario.time
        Schedule(time.end, None if time.method == "auto" else time.step, scenario.output.every, [], scenario.limits)
        ground = prepare_ground(scenario, parameters_of(scenario), comm)
        try:
            yield _set_up(scenario, ground)
        finally:
            ground.fields.space.close()


def _set_up(scenario: Scenario, ground: Ground) -> Setup:
    fields, space, time = ground.fields, ground.fields.space, scenario.time
    for message in ignored_keys(scenario.domain, scenario.transmission, scenario.boundary, time):
        space.warn(message)
    probes = {name: locate(space, f"output.probes.{name}", at) for name, at in scenario.output.probes.items()}
    system, start = assemble(scenario, fields, ground.population)
    for name in sorted(set(scenario.parameters) - fields.parameters.used):
        space.warn(f"parameters.{name} is not used")
    if time.method == "auto":
        # Where an expression compares t with a constant, landing there beats finding the jump by rejection.
        fields.timeline.add(t for t in fields.parameters.switches if math.isfinite(t))
    extremes = Extremes(system, start)
    if isinstance(system.contact, Nonlocal) and system.contact.quadratic and not system.frequency:
        system.contact.cap = largest(space.comm, extremes.pressure)
    system.rates.update(0.0, start)
    if isinstance(system.contact, Taylor):
        _require_nonnegative_pressure(system, start, system.contact, scenario.checks.on_violation == "stop")
    bound, step = _choose_step(scenario, extremes)
    schedule = Schedule(time.end, step, scenario.output.every, fields.timeline.jumps, scenario.limits)
    return Setup(
        scenario,
        system,
        start,
        extremes,
        schedule,
        probes,
        _plan(scenario, extremes, start, bound, step),
        ground.territory,
    )


def _require_nonnegative_pressure(system: System, start: Floats, contact: Taylor, refuse: bool) -> None:
    """Where ϑI + φΔI < 0, the model itself makes people uninfected, and no step can help."""
    space = system.space
    for k in sorted({k for flow in system.infections for k, _ in flow.infected_by}):
        pressure = contact(0.0, start[k], start[k].copy())
        mine = [(pressure.min(), space.position(int(pressure.argmin())))] if space.size else []
        least, where = min(space.comm.allreduce(mine))
        if least < -1e-13 * contact.ceiling(start[k]):
            name = system.layout.compartments[k]
            message = (
                f"initial.{name} is too sharp for the taylor form: the pressure ϑ{name} + φΔ{name} is negative "
                f"({least:.4g}) at {spell(where)}, so the susceptible would grow there. Give a wider outbreak, "
                'or use transmission.form = "nonlocal".'
            )
            if refuse:
                raise InputError(message)
            space.warn(message)


def _choose_step(scenario: Scenario, extremes: Extremes) -> tuple[Bound | None, float | None]:
    time, warn = scenario.time, extremes.system.space.warn
    if time.method == "auto":
        return None, None
    method = METHODS[time.method]
    if objection := method.objection(extremes.system):
        raise bad_value("time.method", time.method, f'{objection}. Use "auto".')
    bound = method.bound(extremes, time)
    if bound and not extremes.proven:
        warn("no theorem covers this model, so the step bound is a guide only. The checks still run after each step.")
    if time.step is None:
        if bound and math.isfinite(bound.step):
            return bound, bound.step
        step = min(extremes.euler().step, time.end / 50)
        warn(f"the {time.method} method has no step bound to take as time.step, so it takes {step:.6g}")
        return bound, step
    if bound and time.step > bound.step * (1 + 1e-12):
        warn(
            f"time.step = {time.step:g} is above the step bound, {bound.step:.6g}, so the properties are not guaranteed"
        )
    return bound, time.step


def _plan(scenario: Scenario, extremes: Extremes, start: Floats, bound: Bound | None, step: float | None) -> Plan:
    system, space, time = extremes.system, extremes.system.space, scenario.time
    kernel = system.contact.kernel
    theta, phi = kernel.moments if kernel and kernel.uniform else (None, None)
    laplacians = [diffusion.laplacian for diffusion in system.diffusions]
    laplacians += [system.contact.laplacian] if isinstance(system.contact, Taylor) else []
    unbounded = "each step is checked before it is accepted" if time.method == "auto" else "no step is known to be safe"
    return Plan(
        nodes=space.total_nodes,
        cells=space.total_cells,
        area=space.area,
        population=float(space.integrate(start[: system.compartments]).sum()),
        edge_length=space.spacing,
        transmission=system.contact.description,
        wrong_signed_edges=max((laplacian.wrong_signs for laplacian in laplacians), default=None),
        theta=theta,
        phi=phi,
        method=time.method,
        step=step,
        step_bound=bound.step if bound and math.isfinite(bound.step) else None,
        step_bound_reason=bound.reason if bound else unbounded,
        pessimistic_step_bound=extremes.pessimistic() if time.method == "euler" else None,
        stepwise_step_bound=stepwise_bound(system) if time.method == "euler" else None,
        units={"time": time.unit, **{k: v if space.projection else None for k, v in _MAP_UNITS.items()}},
        **asdict(NextGeneration(system).thresholds(start)),
    )


_MAP_UNITS = {"length": "km", "area": "km²", "density": "people per km²"}


def stepwise_bound(system: System) -> float | None:
    """Takács and Hadjimichael's (4.3), for the state last evaluated. It holds for Kendall's model alone."""
    if not isinstance(system.contact, Nonlocal) or system.movements:
        return None
    return 1 / rate if (rate := system.loss_rate()) > 0 else None
