"""Every way in which a compartment gains or loses people on the spot, as one kind of thing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from fem_epi.arrays import Coefficient, Floats
from fem_epi.scenario.compartments import Compartments
from fem_epi.scenario.schema import Scenario
from fem_epi.space.fields import Field, Fields

#: Drivers other than a compartment: the whole population, and the constant 1.
EVERYONE, NOBODY = -1, -2


@dataclass(frozen=True)
class Flow:
    """`scale × rate × driver` people per unit time leave `source` and enter `target`.

    An infection has no `rate` of its own: its rate is Σ weight·contact(compartment) over `infected_by`.
    """

    source: int | None
    target: int | None
    driver: int
    rate: Field | None = None
    infected_by: tuple[tuple[int, Field], ...] = ()
    scale: Floats | None = None
    #: The row of the state that accumulates this flow.
    tally: int | None = None

    @property
    def fields(self) -> list[Field]:
        """The fields that its rate is made from."""
        return [self.rate] if self.rate else [weight for _, weight in self.infected_by]

    def scaled(self, rate: Coefficient) -> Coefficient:
        """A value of `rate`, per unit of the driver at each node."""
        return rate if self.scale is None else rate * self.scale

    def effects(self, balance: int | None) -> tuple[tuple[int, float], ...]:
        """The rows of the state that it changes, with their signs."""
        net = (self.source is None) - (self.target is None)
        rows = ((self.source, -1), (self.target, 1), (self.tally, 1), (balance, net))
        return tuple((row, float(sign)) for row, sign in rows if row is not None and sign)


@dataclass(frozen=True)
class Layout:
    """The rows of a state: densities, then accumulated flows, then the net of all that came in or left."""

    compartments: tuple[str, ...]
    named_flows: tuple[str, ...]
    #: The rows that add up to all infections so far. Unnamed infections share one, after the named flows.
    infections: tuple[int, ...]
    balance: int | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        """The rows that users see."""
        return self.compartments + self.named_flows

    @property
    def rows(self) -> int:
        """How many rows a state has."""
        return max(len(self.columns) - 1, self.balance or 0, *self.infections) + 1


def make_flows(scenario: Scenario, model: Compartments, fields: Fields) -> tuple[list[Flow], Layout]:
    """The model's flows, those over the boundary, and the sources. Any whose rate is zero is left out."""
    index = {name: row for row, name in enumerate(model.names)}
    named = tuple(dict.fromkeys(flow.name for flow in model.flows if flow.name))
    tallies = {name: len(index) + row for row, name in enumerate(named)}
    flows = []
    for number, written in enumerate(model.flows):
        key = f"model.flows[{number}]"
        source, target = index.get(written.from_ or ""), index.get(written.to or "")
        flow = Flow(source, target, EVERYONE if source is None else source, tally=tallies.get(written.name or ""))
        if written.infected_by:
            weights = [
                (index[name], fields.field(f"{key}.infected_by.{name}", w)) for name, w in written.infected_by.items()
            ]
            flows.append(replace(flow, infected_by=tuple(weights), tally=flow.tally or len(index) + len(named)))
        else:
            flows.append(replace(flow, rate=fields.field(f"{key}.rate", written.rate)))
    infections = tuple(sorted({flow.tally for flow in flows if flow.infected_by and flow.tally}))
    flows.extend(_external_flows(scenario, index, fields))
    active = [flow for flow in flows if not all(field.vanishes() for field in flow.fields)]
    return active, Layout(model.names, named, infections)


def _external_flows(scenario: Scenario, index: dict[str, int], fields: Fields) -> Iterator[Flow]:
    space, boundary = fields.space, scenario.boundary

    def rates(section: str, table: dict[str, Any], signed: bool = False) -> Iterator[tuple[int, Field]]:
        return ((index[name], fields.field(f"{section}.{name}", value, signed)) for name, value in table.items())

    if not space.hostile and (boundary.outflow or boundary.inflow):
        # ∮ g v ds, lumped like the mass.
        edge = space.boundary_mass / space.mass
        yield from (Flow(row, None, row, rate, scale=edge) for row, rate in rates("boundary.outflow", boundary.outflow))
        yield from (
            Flow(None, row, NOBODY, rate, scale=edge) for row, rate in rates("boundary.inflow", boundary.inflow)
        )
    inside = space.inhabited * 1.0 if space.hostile else None
    yield from (Flow(None, row, NOBODY, rate, scale=inside) for row, rate in rates("source", scenario.source, True))
