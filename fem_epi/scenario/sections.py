"""The sections of a scenario file. docs/scenario.md describes each key."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, Tag

from fem_epi.scenario.base import (
    AnyCase,
    Count,
    Fraction,
    Listed,
    NonNegative,
    Number,
    Position,
    Positive,
    Quantity,
    Section,
    either,
    has_key,
)

type MethodName = Literal[
    "auto",
    "euler",
    "ssprk22",
    "ssprk33",
    "ssprk104",
    "semi-implicit",
    "integral",
    "imex",
    "theta",
    "splitting",
    "patankar",
]


class Refine(Section):
    """Shorter edges where people are dense: about `people` to a node, and no edge under `finest` km."""

    people: Positive
    finest: Positive


class Domain(Section):
    """Where the epidemic happens: an interval, a rectangle, a mesh or an outline."""

    interval: tuple[Number, Number] | None = None
    rectangle: tuple[tuple[Number, Number], tuple[Number, Number]] | None = None
    cells: Annotated[Annotated[tuple[Count, ...], Field(min_length=1, max_length=2)] | None, Listed] = None
    mesh: Any = None  # A path, or a dolfinx.mesh.Mesh.
    outline: Path | None = None
    resolution: Positive | None = None
    refine: Refine | None = None
    regions: str | None = None
    select: dict[str, Annotated[tuple[Any, ...], Listed]] = {}
    crs: str | int | None = None
    layer: str | None = None


class Flow(Section):
    """People who move from one compartment to another, are born (no `from`) or die (no `to`)."""

    name: str | None = None
    from_: str | None = Field(None, alias="from")
    to: str | None = None
    rate: Quantity | None = None
    infected_by: dict[str, Quantity] | None = None


class Model(Section):
    """A preset, or compartments and flows.

    From Python, `linear` and `nonlinear` add any further terms, as functions of `(t, fields)`.
    """

    preset: Annotated[Literal["sir", "seir", "ebola"] | None, AnyCase] = None
    compartments: tuple[str, ...] = ()
    incidence: Annotated[Literal["density", "frequency"] | None, AnyCase] = None
    flows: tuple[Flow, ...] = ()
    linear: Callable[..., Any] | None = None
    nonlinear: Callable[..., Any] | None = None


class Transmission(Section):
    """How far infection reaches."""

    form: Annotated[Literal["local", "taylor", "nonlocal"], AnyCase] = "local"
    radius: Positive | None = None
    kernel: Quantity = "tent"
    wind: Annotated[tuple[Quantity, ...] | None, Listed] = None
    quadrature: Annotated[Literal["auto", "gauss-legendre", "elhay-kautsky", "trapezoid"], AnyCase] = "auto"
    points: Annotated[tuple[Annotated[Count, Field(le=1000)], ...], Listed, Field(min_length=1, max_length=2)] = (6, 12)
    interpolation: Annotated[Literal["linear", "quadratic"], AnyCase] = "linear"


class Migration(Section):
    """Journeys of any length, as an integral operator."""

    kernel: Quantity
    radius: Positive | None = None
    rate: Quantity = 1.0
    compartments: Annotated[tuple[str, ...] | None, Listed] = None
    emigration: Quantity | None = None


def _shape_of_diffusion(value: Any) -> str:
    by_compartment = isinstance(value, dict) and not has_key(value, "steps") and not has_key(value, "regions")
    return "<each>" if by_compartment else "<all>"


class Movement(Section):
    """How people move."""

    diffusion: Annotated[
        Annotated[Quantity, Tag("<all>")] | Annotated[dict[str, Quantity], Tag("<each>")],
        either(_shape_of_diffusion, "an expression, or a table by compartment"),
    ] = {}
    migration: Migration | None = None


class Boundary(Section):
    """What happens at the edge of the domain."""

    type: Annotated[Literal["no-flux", "hostile"], AnyCase] = "no-flux"
    outflow: dict[str, Quantity] = {}
    inflow: dict[str, Quantity] = {}


class Raster(Section):
    """People from a population grid."""

    raster: Path
    values: Annotated[Literal["count", "density"], AnyCase]
    band: Count | None = None
    crs: str | int | None = None


class Column(Section):
    """People from a column of the outline's features."""

    column: str
    decimal: Literal[".", ","] | None = None


class TownColumns(Section):
    """The headings of a table of towns, where they are not the usual ones."""

    x: str | None = None
    y: str | None = None
    count: str | None = None


class Towns(Section):
    """People from a table of towns, each spread over a disc of radius `spread`."""

    table: Path
    spread: NonNegative = 0.0
    columns: TownColumns = TownColumns()
    decimal: Literal[".", ","] | None = None


def _shape_of_population(value: Any) -> str | None:
    for key in ("raster", "column", "table"):
        if has_key(value, key):
            return f"<{key}>"
    return None if isinstance(value, dict) and not has_key(value, "regions") else "<density>"


People = Annotated[
    Annotated[Raster, Tag("<raster>")]
    | Annotated[Column, Tag("<column>")]
    | Annotated[Towns, Tag("<table>")]
    | Annotated[Quantity, Tag("<density>")],
    either(_shape_of_population, "an expression, or a table with the key raster, column or table"),
]


class Outbreak(Section):
    """Exactly `count` first cases within `radius` of a point."""

    at: Position
    count: Positive
    radius: NonNegative = 0.0
    compartment: str = "I"


class Initial(Section):
    """The state at t = 0. Any other key is a compartment, with its density."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Quantity] = Field(init=False)

    population: Annotated[tuple[People, ...], Listed] = ()
    outbreaks: Annotated[tuple[Outbreak, ...], Listed] = ()

    @property
    def densities(self) -> dict[str, Any]:
        """The densities given by compartment."""
        return self.__pydantic_extra__


class Time(Section):
    """How long to run, and with which method."""

    end: Positive
    unit: str = "day"
    method: Annotated[MethodName, AnyCase] = "auto"
    step: Positive | None = None
    tolerance: Annotated[Number, Field(ge=1e-13, le=0.1)] = 1e-4
    weight: Fraction = 1.0
    theta: Annotated[tuple[Fraction, ...], Listed, Field(min_length=1)] = (0.5,)
    substeps: Count = 1


class Output(Section):
    """What is recorded, and when."""

    every: Positive | None = None
    probes: dict[str, Position] = {}
    arrival: Annotated[Number, Field(gt=0, lt=1)] = 1e-4


class Checks(Section):
    """What to do when a property is violated."""

    on_violation: Annotated[Literal["stop", "warn"], AnyCase] = "stop"


class Limits(Section):
    """Sizes past which a scenario is taken to be a mistake."""

    nodes: Count = 20_000_000
    matrix_entries: Count = 500_000_000
    frames: Count = 10_000
    steps: Count = 10_000_000
    file_megabytes: Positive = 8000.0
    expression_depth: Count = 200
