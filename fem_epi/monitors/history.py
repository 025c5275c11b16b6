"""The numbers kept of each frame: totals, totals by region, and densities at the probes."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from fem_epi.arrays import Floats
from fem_epi.model.system import System
from fem_epi.parallel import reduced
from fem_epi.space.positions import Site


@dataclass(frozen=True)
class Record:
    """One frame's numbers. `regions` and `probes` have a row for each, and all have a column for each name."""

    t: float
    totals: Floats
    regions: Floats
    probes: Floats


@dataclass
class Course:
    """How the epidemic went in one region, as far as the frames show it."""

    name: str
    population: float
    infected_at_start: float
    ever_infected: float = 0.0
    arrival: float | None = None
    peak_time: float | None = None
    peak_infected: float = 0.0


class History:
    """The same on every rank."""

    def __init__(self, system: System, probes: dict[str, Site], arrival_share: float) -> None:
        self._system, self._space, self._sites, self._share = system, system.space, probes, arrival_share
        self.region_names = system.space.regions.names if system.space.regions else ()
        self.probe_names = tuple(probes)
        self.records: list[Record] = []
        #: The whole domain's course, then each region's.
        self.courses: list[Course] = []

    def record(self, t: float, state: Floats) -> Record:
        """Measure a frame."""
        space, count, columns = self._space, self._system.compartments, len(self._system.layout.columns)
        sums = [state @ space.mass]
        if space.regions:
            sums += list(
                np.transpose(
                    [np.bincount(space.regions.indices, row * space.mass, len(self.region_names)) for row in state]
                )
            )
        table = reduced(space.comm, [*sums, *(state[:, site.nodes] @ site.weights for site in self._sites.values())])
        self._follow(t, table[: len(sums)])
        self.records.append(Record(t, table[0, :columns], table[1 : len(sums), :columns], table[len(sums) :, :count]))
        return self.records[-1]

    def outcomes(self) -> list[dict[str, Any]]:
        """Each course, with its attack rate."""
        return [
            {**asdict(c), "attack_rate": c.ever_infected / c.population if c.population else None} for c in self.courses
        ]

    def _follow(self, t: float, table: Floats) -> None:
        system = self._system
        infected = table[:, system.infected].sum(axis=1)
        infections = table[:, list(system.layout.infections)].sum(axis=1)
        if not self.courses:
            people = table[:, : system.compartments].sum(axis=1)
            self.courses = [
                Course(*row) for row in zip(("", *self.region_names), people.tolist(), infected.tolist(), strict=True)
            ]
        last = self.records[-1].t if self.records else t
        for course, now, caught in zip(self.courses, infected.tolist(), infections.tolist(), strict=True):
            # On a map there are people to count. Elsewhere the unit of density is the modeller's own.
            threshold = 1.0 if self._space.projection else self._share * course.population
            before, course.ever_infected = course.ever_infected, course.infected_at_start + caught
            if course.arrival is None and 0 < threshold <= course.ever_infected:
                course.arrival = last + (t - last) * (threshold - before) / (course.ever_infected - before)
            if now > course.peak_infected:
                course.peak_time, course.peak_infected = t, now
