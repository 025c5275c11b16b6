"""A run, as read back from its folder."""

import csv
import json
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fem_epi.arrays import Floats
from fem_epi.errors import InputError

_FORMAT = 1
_DAMAGE = (OSError, ValueError, LookupError, TypeError, csv.Error, struct.error, zlib.error)


@dataclass(frozen=True)
class SavedRun:
    """`times`, `frames` and each of `totals` have one entry for each frame that was written whole."""

    folder: Path
    summary: dict[str, Any]
    scenario: str
    times: Floats
    totals: dict[str, Floats]
    frames: list[Path]

    @property
    def title(self) -> str:
        """The scenario's title, or else the folder's name."""
        return self.summary["title"] or self.folder.resolve().name.encode(errors="replace").decode()

    @property
    def watched(self) -> list[str]:
        """The compartments whose sum is shown first: the infected, if the model has any."""
        return self.summary["infected"] or self.summary["compartments"][:1]

    @property
    def peak(self) -> int:
        """The frame with the most infected, or else the last."""
        infected = [self.totals[name] for name in self.summary["infected"]]
        return int(np.sum(infected, axis=0).argmax()) if infected else len(self.frames) - 1

    def spread(self, most: int) -> list[int]:
        """About `most` evenly spread frames, with the first, the peak and the last among them."""
        even = np.linspace(0, len(self.frames) - 1, min(max(most, 2), len(self.frames)))
        return sorted({*even.round().astype(int).tolist(), self.peak})

    def borders(self) -> list[list[Floats]]:
        """Each region's rings, if the run has them."""
        path = self.folder / "borders.json"
        if not path.exists():
            return []
        with reading(path):
            regions = json.loads(path.read_bytes())
            return [[np.array(ring, dtype=float).reshape(-1, 2) for ring in rings] for rings in regions]


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a missing or damaged file into a message."""
    try:
        yield
    except _DAMAGE as error:
        problem = f"{error} is missing" if isinstance(error, KeyError) else getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {problem}. The run's folder is damaged: run it again.") from error


def load_run(folder: Path) -> SavedRun:
    """Read all but the frames."""
    path = folder / "summary.json"
    with reading(path):
        if not path.is_file():
            problem = "has no summary.json" if folder.is_dir() else "is not a folder"
            raise InputError(f"{folder} {problem}. Give the folder that a run wrote, as named by --out.")
        summary = json.loads(path.read_bytes())
        if not isinstance(summary, dict) or not {"format", "dimension", "compartments"} <= summary.keys():
            raise InputError(f"{path} was not written by fem-epi. Give the folder that a run wrote.")
        if summary["format"] != _FORMAT:
            raise InputError(f"{path} has format {summary['format']}, and this fem-epi reads {_FORMAT}. Upgrade it.")
        columns, done = [*summary["compartments"], *summary["flows"]], summary["status"] == "done"

    def text(name: str) -> str:
        # A run that is killed in its first frame leaves a summary and little else.
        return (folder / name).read_text(encoding="utf-8") if done or (folder / name).exists() else ""

    with reading(folder / "scenario.toml"):
        scenario = text("scenario.toml")
    with reading(folder / "fields.pvd"):
        frames = [folder / name for name in re.findall(r'file="(frames/frame_\d+\.vtu)"', text("fields.pvd"))]
    with reading(folder / "totals.csv"):
        # What follows the last line end is a row that was cut short.
        rows = list(csv.reader(text("totals.csv").split("\n")[1:-1]))
        table = np.array(rows, dtype=float).reshape(len(rows), 1 + len(columns))
    with reading(folder):
        if done and not 0 < len(frames) == len(table):
            raise ValueError(f"fields.pvd lists {len(frames)} frames and totals.csv has {len(table)}")
    times, *totals = table[: len(frames)].T
    return SavedRun(folder, summary, scenario, times, dict(zip(columns, totals, strict=True)), frames[: len(times)])
