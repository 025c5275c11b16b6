"""The rate of every flow for one state, laid out for the compiled loop."""

from collections.abc import Sequence

import numpy as np

from fem_epi.arrays import Coefficient, Floats, ratio
from fem_epi.model.flows import Flow
from fem_epi.operators.contact import Contact


class Rates:
    """Flow f has the rate `factors[f]`, times row `rows[f]` of `table` unless that is −1."""

    def __init__(
        self,
        flows: Sequence[Flow],
        contact: Contact,
        frequency: bool,
        compartments: int,
        size: int,
        population: Floats | None,
    ) -> None:
        self._flows, self._contact, self._frequency, self._compartments = (flows, contact, frequency, compartments)
        infectious = sorted({compartment for flow in flows for compartment, _ in flow.infected_by})
        # The first rows hold each infectious compartment's contact. Memory that is never written costs nothing.
        self._exposures = {compartment: row for row, compartment in enumerate(infectious)}
        self.table = np.empty((len(infectious) + len(flows), size))
        self.factors, self.rows = np.ones(len(flows)), np.full(len(flows), -1)
        self._copied: dict[int, Coefficient] = {}
        #: contact(N), for frequency incidence. It is computed once if `population` says that N stays put.
        self.crowd = np.empty(size)
        self._crowd_is_fixed = population is not None and contact.steady
        if frequency and infectious and population is not None and contact.steady:
            contact(0.0, population, self.crowd)

    def update(self, t: float, state: Floats) -> None:
        """Evaluate every rate."""
        if self._exposures:
            self._update_exposures(t, state)
        for index, flow in enumerate(self._flows):
            if flow.rate:
                self._set(index, flow, flow.rate(t))
                continue
            weights = [(self._exposures[compartment], weight(t)) for compartment, weight in flow.infected_by]
            if len(weights) == 1 and np.ndim(weights[0][1]) == 0:
                self.rows[index], self.factors[index] = weights[0]
            else:
                self._set(index, flow, sum(weight * self.table[row] for row, weight in weights))

    def __getitem__(self, index: int) -> Coefficient:
        factor = float(self.factors[index])
        return factor if self.rows[index] < 0 else factor * self.table[self.rows[index]]

    @property
    def crowd_varies(self) -> bool:
        """Whether the rates of infection depend on every compartment, through contact(N)."""
        return self._frequency and not self._crowd_is_fixed

    def _update_exposures(self, t: float, state: Floats) -> None:
        if self.crowd_varies:
            self._contact(t, state[: self._compartments].sum(axis=0), self.crowd)
        for compartment, row in self._exposures.items():
            exposure = self._contact(t, state[compartment], self.table[row])
            if self._frequency:
                # A share of the people met. Where almost nobody lives, round-off must not make it huge.
                exposure[:] = ratio(np.clip(exposure, -self.crowd, self.crowd), self.crowd)

    def _set(self, index: int, flow: Flow, rate: Coefficient) -> None:
        if np.ndim(rate) == 0 and flow.scale is None:
            self.factors[index] = rate
        elif self._copied.get(index) is not rate:
            self.rows[index], self._copied[index] = len(self._exposures) + index, rate
            self.table[self.rows[index]] = flow.scaled(rate)
