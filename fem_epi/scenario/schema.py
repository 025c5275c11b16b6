"""The whole scenario."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import PrivateAttr, ValidationError

from fem_epi.errors import InputError, bad_value, suggestion
from fem_epi.scenario.base import Quantity, Section, explain
from fem_epi.scenario.compartments import expand
from fem_epi.scenario.consistency import check_domain, check_transmission
from fem_epi.scenario.formulas import Parameters
from fem_epi.scenario.sections import (
    Boundary,
    Checks,
    Domain,
    Initial,
    Limits,
    Model,
    Movement,
    Output,
    Time,
    Transmission,
)


class Scenario(Section):
    """Everything that defines a run. Each section is given as a dict, and reads back as typed attributes.

    Wherever a file takes an expression, code may pass a function whose arguments are named after
    the variables and parameters that it needs, such as `lambda x, t: ...`.
    """

    title: str = ""
    domain: Domain
    model: Model
    parameters: dict[str, Quantity] = {}
    transmission: Transmission = Transmission()
    movement: Movement = Movement()
    boundary: Boundary = Boundary()
    source: dict[str, Quantity] = {}
    initial: Initial
    time: Time
    output: Output = Output()
    checks: Checks = Checks()
    limits: Limits = Limits()

    _file: Path | None = PrivateAttr(None)

    def __init__(self, /, **sections: Any) -> None:
        try:
            super().__init__(**sections)
        except ValidationError as failure:
            raise explain(failure) from None
        check_domain(self.domain)
        check_transmission(self.transmission, expand(self.model).frequency)
        _check_compartment_names(self)
        parameters_of(self)

    def replace(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with some keys changed, as in `scenario.replace({"time.end": 50})`. None removes a key."""
        with blaming(self._file):
            changed = Scenario(**overridden(as_table(self), changes))
        changed._file = self._file
        return changed


@contextmanager
def blaming(file: Path | None) -> Iterator[None]:
    """Put the scenario file's name before any complaint about input."""
    try:
        yield
    except InputError as error:
        if file is None or str(error).startswith(f"{file}:"):
            raise
        raise InputError(f"{file}: {error}") from None


def parameters_of(scenario: Scenario) -> Parameters:
    """The scenario's parameters, over its preset's defaults."""
    model = expand(scenario.model)
    definitions = {**model.defaults, **scenario.parameters}
    if scenario.model.preset:
        for flow in model.flows:
            if isinstance(flow.rate, str) and flow.rate not in definitions:
                unknown = sorted(set(scenario.parameters) - set(model.defaults))
                given = f" (the scenario defines {', '.join(unknown)})" if unknown else ""
                raise InputError(
                    f"parameters.{flow.rate} is missing: the {scenario.model.preset} preset needs it{given}"
                )
    return Parameters(definitions, scenario.limits.expression_depth)


def as_table(value: Any) -> Any:
    """The keys that were given, as plain tables and lists."""
    if isinstance(value, Section):
        fields = type(value).model_fields
        given = {f.alias or name: getattr(value, name) for name, f in fields.items() if name in value.model_fields_set}
        value = given | (value.model_extra or {})
    if isinstance(value, dict):
        return {key: as_table(item) for key, item in value.items() if item is not None}
    return [as_table(item) for item in value] if isinstance(value, tuple | list) else value


def overridden(table: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The table with each dotted key set. It is changed in place."""
    for key, value in changes.items():
        *parents, last = [part.strip().strip('"') for part in re.findall(r'"[^"]*"|[^.]+', key)] or [""]
        inner = table
        for depth, part in enumerate(parents):
            # A section's name may be in any letter case.
            part = next((name for name in inner if depth == 0 and name.lower() == part.lower()), part)
            inner = inner.setdefault(part, {})
            if not isinstance(inner, dict):
                raise bad_value(key, value, f"{part} is not a table, so set it as a whole")
        if value is None:
            inner.pop(last, None)
        else:
            inner[last] = as_table(value)
    return table


def _check_compartment_names(scenario: Scenario) -> None:
    model, initial, movement = expand(scenario.model), scenario.initial, scenario.movement
    for name in initial.densities:
        if name not in model.names:
            hint = suggestion(name, [*model.names, *Initial.model_fields])
            raise bad_value(f"initial.{name}", as_table(initial.densities[name]), f"unknown key. {hint}")
    model.require("initial.outbreaks.compartment", (outbreak.compartment for outbreak in initial.outbreaks))
    model.require("movement.diffusion", movement.diffusion if isinstance(movement.diffusion, dict) else ())
    model.require("movement.migration.compartments", (movement.migration and movement.migration.compartments) or ())
    model.require("boundary.outflow", scenario.boundary.outflow)
    model.require("boundary.inflow", scenario.boundary.inflow)
    model.require("source", scenario.source)
    if initial.population and (first := model.names[0]) in initial.densities:
        problem = f"{first} takes what is left of initial.population, so give only one of the two"
        raise bad_value(f"initial.{first}", as_table(initial.densities[first]), problem)
