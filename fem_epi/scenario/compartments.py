"""A model's compartments and flows, whether a preset gives them or the user does."""

import functools
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib import resources
from typing import Any

from fem_epi.errors import InputError, bad_value, suggestion
from fem_epi.scenario.sections import Flow, Model

#: Columns of the tables, fields of the frames, and keys that share a table with compartments.
_RESERVED = {"t", "region", "probe", "R0", "Rt", "arrival", "attack_rate"}
_RESERVED_KEYS = {"population", "outbreaks", "steps", "regions"}


@dataclass(frozen=True)
class Compartments:
    """A model with its preset written out."""

    names: tuple[str, ...]
    flows: tuple[Flow, ...]
    frequency: bool
    defaults: Mapping[str, float]

    def require(self, key: str, names: Iterable[str | None]) -> None:
        """Refuse any name that is not a compartment."""
        for name in names:
            if name is not None and name not in self.names:
                raise bad_value(key, name, f"there is no such compartment. {suggestion(name, self.names)}")


def expand(model: Model) -> Compartments:
    """Write out a model's preset, and check its names and flows."""
    defaults: dict[str, float] = {}
    incidence = model.incidence
    if model.preset:
        if model.compartments or model.flows:
            raise bad_value("model.preset", model.preset, "give a preset, or compartments and flows, not both")
        table = dict(_preset(model.preset))
        defaults = table.pop("defaults")
        model = Model(**table)
    if not model.compartments:
        raise InputError("model.preset is missing: name a preset, or give compartments and flows")
    for index, name in enumerate(model.compartments):
        if name in model.compartments[:index]:
            raise bad_value("model.compartments", name, "duplicate name: each compartment needs its own")
        if not name.isidentifier() or name in _RESERVED or name.lower() in _RESERVED_KEYS:
            raise bad_value("model.compartments", name, "this name is reserved, or is not a word")
    expanded = Compartments(model.compartments, model.flows, (incidence or model.incidence) == "frequency", defaults)
    for index, flow in enumerate(model.flows):
        _check_flow(f"model.flows[{index}]", flow, expanded)
        _check_name(f"model.flows[{index}].name", flow, model.flows[:index], expanded)
    return expanded


@functools.cache
def _preset(name: str) -> dict[str, Any]:
    return tomllib.loads((resources.files(__package__) / "presets" / f"{name}.toml").read_text("utf-8"))


def _check_flow(key: str, flow: Flow, model: Compartments) -> None:
    model.require(f"{key}.from", [flow.from_])
    model.require(f"{key}.to", [flow.to])
    model.require(f"{key}.infected_by", flow.infected_by or {})
    written = flow.model_dump(by_alias=True, exclude_none=True)
    if flow.from_ == flow.to:
        raise bad_value(key, written, "a flow needs a `from`, a `to`, or two different ones")
    if (flow.rate is None) == (not flow.infected_by):
        raise bad_value(key, written, "a flow needs either `rate` or `infected_by`")
    if flow.infected_by and not (flow.from_ and flow.to):
        raise bad_value(key, written, "an infection needs both `from` and `to`")


def _check_name(key: str, flow: Flow, earlier: Iterable[Flow], model: Compartments) -> None:
    """Flows of one kind may share a name, and are then counted together, as deaths from I and Q are."""
    if flow.name is None:
        return
    if flow.name in model.names or flow.name in _RESERVED:
        raise bad_value(key, flow.name, "duplicate name: a compartment or a column of the output has it")
    if not flow.name.strip() or not flow.name.isprintable():
        raise bad_value(key, flow.name, "a name should be printable text")
    for other in earlier:
        repeats = (other.from_, other.to) == (flow.from_, flow.to)
        alike = bool(other.infected_by) == bool(flow.infected_by) and (flow.infected_by or other.to == flow.to)
        if other.name == flow.name and (repeats or not alike):
            problem = "duplicate name. Only infections, or flows to the same place, can be counted together."
            raise bad_value(key, flow.name, problem)
