"""What a run gives back."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_epi.arrays import Floats
from fem_epi.monitors.frames import attack_rate
from fem_epi.monitors.properties import Verdict
from fem_epi.progression import Progression
from fem_epi.space.stored import StoredSpace
from fem_epi.waves import Front, measure_front

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """The curves are the same on every rank. The nodal arrays cover the nodes that this rank owns."""

    def __init__(self, run: Progression, summary: dict[str, Any], folder: Path | None) -> None:
        system, history = run.setup.system, run.history
        records, columns = history.records, system.layout.columns
        self._stored = StoredSpace(system.space, given=system.space.mesh is run.setup.scenario.domain.mesh)

        def curves(kind: str, index: int) -> dict[str, Floats]:
            return dict(
                zip(columns, np.array([np.atleast_2d(getattr(r, kind))[index] for r in records]).T, strict=False)
            )

        #: The time of each frame.
        self.times: Floats = np.array([record.t for record in records])
        #: At each frame, each compartment's integral and each named flow's total since the start.
        self.totals = curves("totals", 0)
        #: The same, by region.
        self.regions = {name: curves("regions", index) for index, name in enumerate(history.region_names)}
        #: At each frame, each compartment's density, by probe.
        self.probes = {name: curves("probes", index) for index, name in enumerate(history.probe_names)}
        #: The verdict on nonnegativity, conservation and monotonicity.
        self.properties = {name: Verdict(**verdict) for name, verdict in summary["properties"].items()}
        self.plan, self.summary, self.folder = run.setup.plan, summary, folder
        #: The nodes' coordinates.
        self.points = system.space.points
        #: At the end, by node: each compartment, each named flow, `arrival` and `attack_rate`.
        self.final: dict[str, Floats] = {
            **dict(zip(columns, run.stepper.state, strict=False)),
            "arrival": run.arrival.times,
            "attack_rate": attack_rate(system, run.setup.start, run.stepper.state),
        }

    @cached_property
    def fields(self) -> dict[str, Any]:
        """`final` as `dolfinx.fem.Function`s. The first use is collective."""
        return {name: self._stored.function(values, name) for name, values in self.final.items()}

    def front(self, origin: Sequence[float], direction: Sequence[float] | None = None) -> Front:
        """The front's distance from `origin`, along `direction` if that is given. It is collective.

        The front is where the infected first make up `output.arrival` of the people.
        """
        space, centre = self._stored, np.array([origin], dtype=float)
        offsets = self.points - (space.projection.to_map(centre) if space.projection else centre)
        distances = (
            np.linalg.norm(offsets, axis=1) if direction is None else offsets @ direction / np.linalg.norm(direction)
        )
        gathered = (np.concatenate(space.comm.allgather(values)) for values in (distances, self.final["arrival"]))
        return measure_front(next(gathered), next(gathered), self.times)

    def plot(self) -> "Figure":
        """The epidemic curves, as a Matplotlib figure."""
        from fem_epi.report.curves import curves_figure

        return curves_figure(self.times, self.totals, self.summary)

    def to_pyvista(self) -> Any:
        """The whole mesh with the `final` fields, on every rank: `result.to_pyvista().plot(scalars="I")`."""
        import pyvista

        cells, values = self._stored.whole(list(self.final.values()))
        dimension = cells.points.shape[1]
        kind = pyvista.CellType.LINE if dimension == 1 else pyvista.CellType.TRIANGLE
        grid = pyvista.UnstructuredGrid({kind: cells.corners}, np.pad(cells.points, ((0, 0), (0, 3 - dimension))))
        grid.point_data.update(dict(zip(self.final, values, strict=True)))
        return grid
