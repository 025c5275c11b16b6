"""When the epidemic reaches each node."""

import numpy as np

from fem_epi.arrays import Floats, Indices
from fem_epi.compiled import compiled
from fem_epi.model.system import System


class Arrival:
    """The time at which the infected first make up a given share of the people at a node; NaN until then."""

    def __init__(self, system: System, start: Floats, threshold: float) -> None:
        self._infected, self._count = np.array(system.infected, dtype=np.int64), system.compartments
        self._threshold, self._last = threshold, 0.0
        # On empty land the first trace of a wandering case would be everybody.
        self._fewest = float(system.space.integrate(start[: self._count]).sum()) / system.space.area / 100
        self.times = np.full(system.space.size, np.nan)
        self._shares = np.zeros(system.space.size)

    def observe(self, t: float, state: Floats) -> None:
        """Note the nodes that were reached during the step to t."""
        _update(
            state, self._count, self._infected, self._threshold, self._fewest, self._last, t, self._shares, self.times
        )
        self._last = t


@compiled
def _update(
    state: Floats,
    count: int,
    infected: Indices,
    threshold: float,
    fewest: float,
    start: float,
    end: float,
    shares: Floats,
    times: Floats,
) -> None:
    for node in range(len(times)):
        if not np.isnan(times[node]):
            continue
        cases = people = 0.0
        for row in infected:
            cases += state[row, node]
        if cases < 1e-8 * threshold * fewest:
            continue
        for row in range(count):
            people += state[row, node]
        before, now = shares[node], cases / max(people, fewest)
        if now >= threshold:
            # Ahead of a front the growth is exponential, so interpolate the logarithm.
            part = np.log(threshold / before) / np.log(now / before) if before > 1e-300 else threshold / now
            times[node] = start + part * (end - start)
        shares[node] = now
