"""Terms written in Python, for systems that compartments and flows cannot express."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_epi.arrays import Floats
from fem_epi.errors import bad_value, suggestion
from fem_epi.model.flows import Layout
from fem_epi.parallel import collective
from fem_epi.space.space import Space


class State(Mapping[str, Floats]):
    """The densities by name, on this rank's nodes, as `Model.linear` and `Model.nonlinear` receive them."""

    def __init__(self, space: Space, names: tuple[str, ...], rows: Floats) -> None:
        self._space, self._rows = space, dict(zip(names, rows, strict=False))

    def __getitem__(self, name: str) -> Floats:
        return self._rows[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def points(self) -> Floats:
        """The nodes' coordinates, one row to a node."""
        return self._space.points

    def integral(self, values: Floats) -> float:
        """The integral of nodal values over the whole domain. Every rank must ask for it."""
        return float(self._space.integrate(values))


@dataclass(frozen=True)
class Custom:
    """A function from `(t, state)` to the rates of change of some compartments."""

    key: str
    function: Callable[[float, State], Mapping[str, Any]]
    linear: bool

    def add(self, space: Space, layout: Layout, t: float, state: Floats, out: Floats) -> None:
        """Add the rates to `out`, counted in the balance as people who come or go."""
        names = layout.compartments
        rates = self.function(t, State(space, names, state))
        with collective(space.comm):
            for name, rate in rates.items():
                if name not in names:
                    raise bad_value(self.key, self.function, f"{name} is not a compartment. {suggestion(name, names)}")
                inside = np.multiply(rate, space.inhabited)
                out[names.index(name)] += inside
                out[layout.balance] += inside
