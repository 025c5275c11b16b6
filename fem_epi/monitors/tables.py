"""`totals.csv`, `regions.csv` and `probes.csv`, a frame at a time."""

import csv
import io
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from fem_epi.errors import OutputError
from fem_epi.model.flows import Layout
from fem_epi.monitors.folder import adopt, writing
from fem_epi.monitors.history import Record


class Tables:
    """For rank 0 alone."""

    def __init__(self, folder: Path, layout: Layout, regions: Sequence[str], probes: Sequence[str]) -> None:
        self._folder = folder
        #: For each table: the names that label its rows, and its headings.
        self._tables: dict[str, tuple[list[tuple[str, ...]], tuple[str, ...]]] = {
            "totals": ([()], ("t", *layout.columns)),
            "regions": ([(_as_text(name),) for name in regions], ("t", "region", *layout.columns)),
            "probes": ([(_as_text(name),) for name in probes], ("t", "probe", *layout.compartments)),
        }
        #: The bytes of each file that belong to whole frames.
        self.lengths = {name: 0 for name, (labels, _) in self._tables.items() if labels or name == "probes"}

    def append(self, record: Record) -> None:
        """Add a frame's rows. A write that fails leaves no half row."""
        for name, length in self.lengths.items():
            labels, headings = self._tables[name]
            values = np.atleast_2d(getattr(record, name)).tolist()
            rows = [(record.t, *label, *row) for label, row in zip(labels, values, strict=True)]
            text = _csv(rows if length else [tuple(map(_as_text, headings)), *rows])
            path = self._folder / f"{name}.csv"
            with writing(path):
                adopt(path)
                try:
                    with path.open("ab") as file:
                        file.write(text)
                except OSError:
                    with suppress(OSError):
                        os.truncate(path, length)
                    raise
            self.lengths[name] += len(text)

    def sync(self) -> None:
        """Put the rows on the disk, so that no checkpoint can outlive them."""
        for path in (self._folder / f"{name}.csv" for name in self.lengths):
            with writing(path), path.open("rb") as file:
                os.fsync(file.fileno())

    def resume(self, lengths: dict[str, int]) -> list[Record]:
        """Cut off the rows that came after a checkpoint, and read those before it."""
        self.lengths = lengths
        parts = {name: self._read(name) for name in lengths}
        times, totals = parts["totals"]

        def frames(name: str) -> np.ndarray:
            labels, headings = self._tables[name]
            shape = (len(times), len(labels), len(headings) - 2)
            return parts[name][1].reshape(shape) if labels else np.zeros(shape)

        return [Record(*row) for row in zip(times, totals, frames("regions"), frames("probes"), strict=True)]

    def _read(self, name: str) -> tuple[list[float], np.ndarray]:
        path, length = self._folder / f"{name}.csv", self.lengths[name]
        try:
            data = path.read_bytes()[:length]
            rows = list(csv.reader(io.StringIO(data.decode(), newline="")))[1:]
            values = np.array([row[1 if name == "totals" else 2 :] for row in rows], dtype=float)
            times = [float(row[0]) for row in rows]
        except (OSError, ValueError, IndexError, csv.Error):
            data = b""
        if len(data) != length or not data.endswith(b"\n"):
            raise OutputError(f"{path} is missing or was changed, so the run cannot go on. Use --overwrite.")
        with writing(path):
            os.truncate(path, length)
        return times, values


def _as_text(name: str) -> str:
    """A spreadsheet would run a name such as =1+1 as a formula. An apostrophe keeps it text."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r")) else name


def _csv(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
