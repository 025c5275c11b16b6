"""The series that ParaView opens: `fields.pvd` and the frames that it lists."""

from collections.abc import Sequence
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_epi.arrays import Floats, ratio
from fem_epi.model.system import System
from fem_epi.model.thresholds import NextGeneration
from fem_epi.monitors.folder import write_whole
from fem_epi.monitors.vtu import VtuWriter


class Frames:
    """Writes the densities, the accumulated flows, and what an epidemiologist derives from them."""

    def __init__(self, folder: Path, system: System, start: Floats) -> None:
        self._folder, self._system, self._start = folder, system, start[: system.compartments]
        self._writer, self._generation = VtuWriter(system.space), NextGeneration(system)

    def write(self, index: int, t: float, state: Floats, arrival: Floats) -> None:
        """Write one frame. It is collective."""
        system = self._system
        fields: dict[str, NDArray[Any]] = dict(zip(system.layout.columns, state, strict=False))
        if system.infected:
            derived = {
                "R0": self._generation.reproduction(t, self._start),
                "Rt": self._generation.reproduction(t, state),
                "arrival": arrival,
                "attack_rate": attack_rate(system, self._start, state),
            }
            with np.errstate(over="ignore"):
                fields |= {name: values.astype(np.float32) for name, values in derived.items()}
        if system.space.regions:
            fields["region"] = system.space.regions.indices.astype(np.int32)
        active = system.layout.compartments[system.infected[-1] if system.infected else 0]
        self._writer.write(self._folder / _name(index), fields, active)


def attack_rate(system: System, start: Floats, state: Floats) -> Floats:
    """The first cases and all infections since, per head of the people who lived at each node at t = 0."""
    cases = start[system.infected].sum(axis=0) + state[list(system.layout.infections)].sum(axis=0)
    return ratio(cases, start[: system.compartments].sum(axis=0))


def write_index(folder: Path, times: Sequence[float]) -> None:
    """List these frames, which must be whole already."""
    entries = [f'<DataSet timestep="{t!r}" part="0" file="{_name(index)}"/>' for index, t in enumerate(times)]
    lines = ['<?xml version="1.0"?>', '<VTKFile type="Collection" version="1.0">', "<Collection>", *entries]
    write_whole(folder / "fields.pvd", "\n".join([*lines, "</Collection>", "</VTKFile>", ""]))


def remove_frames(folder: Path, first: int) -> None:
    """Remove the frames from this one on, which came after the checkpoint."""
    later = takewhile(Path.exists, (folder / _name(index) for index in count(first)))
    for path in reversed(list(later)):
        path.unlink()


def _name(index: int) -> str:
    return f"frames/frame_{index:05d}.vtu"
