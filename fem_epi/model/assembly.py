"""From a scenario to a system and its first state."""

from dataclasses import replace

import numpy as np

from fem_epi.arrays import Floats
from fem_epi.model.custom import Custom
from fem_epi.model.flows import make_flows
from fem_epi.model.system import System
from fem_epi.operators.contact import make_contact
from fem_epi.operators.migration import Migration
from fem_epi.operators.movement import Movement, make_diffusions
from fem_epi.scenario.compartments import expand
from fem_epi.scenario.schema import Scenario
from fem_epi.space.fields import Fields
from fem_epi.space.initial import initial_densities


def assemble(scenario: Scenario, fields: Fields, population: Floats | None) -> tuple[System, Floats]:
    """Evaluate what is cheap first, so that a mistake is reported before any matrix is built."""
    model, max_entries = expand(scenario.model), scenario.limits.matrix_entries
    flows, layout = make_flows(scenario, model, fields)
    densities = initial_densities(scenario.initial, model.names, population, fields)
    contact = make_contact(fields, scenario.transmission, max_entries)
    movements: list[Movement] = [*make_diffusions(fields, scenario.movement.diffusion, model.names)]
    if scenario.movement.migration:
        movements.append(Migration(fields, scenario.movement.migration, model.names, max_entries))
    terms = {"linear": scenario.model.linear, "nonlinear": scenario.model.nonlinear}
    customs = [Custom(f"model.{name}", function, name == "linear") for name, function in terms.items() if function]

    leaks = any(movement.leaks for movement in movements)
    if leaks or customs or any(None in (flow.source, flow.target) for flow in flows):
        layout = replace(layout, balance=layout.rows)
    fixed_population = None if movements or layout.balance else densities.sum(axis=0)
    state = np.zeros((layout.rows, fields.space.size))
    state[: len(densities)] = densities
    parts = (tuple(flows), contact, model.frequency, tuple(movements), tuple(customs), fixed_population)
    return System(fields.space, fields.timeline, layout, *parts), state
