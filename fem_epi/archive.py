"""Keeping a run's folder up to date, and picking a run up from it."""

import json
import logging
from dataclasses import asdict
from pathlib import Path
from time import perf_counter
from typing import Any

from fem_epi.backend import MPI
from fem_epi.errors import OutputError
from fem_epi.monitors import checkpoint
from fem_epi.monitors.folder import Claim, write_whole
from fem_epi.monitors.frames import Frames, remove_frames, write_index
from fem_epi.monitors.history import Course
from fem_epi.monitors.properties import Verdict
from fem_epi.monitors.tables import Tables
from fem_epi.parallel import collective, on_root
from fem_epi.progression import Progression
from fem_epi.scenario.files import as_toml
from fem_epi.scenario.schema import Scenario, blaming

log = logging.getLogger(__name__)

#: The time from one checkpoint to the next, at least, in units of the time that it took to write.
_CHECKPOINT_SPACING = 25


class Archive:
    """A frame is written, indexed, tabled and perhaps checkpointed. Wherever that stops, the folder is sound.

    It is claimed before the mesh is built, but nothing in it is touched until the scenario has proved valid.
    """

    def __init__(self, folder: Path, comm: MPI.Comm, resume: bool, overwrite: bool) -> None:
        if resume and overwrite:
            raise OutputError("--resume and --overwrite contradict each other: give one")
        self.folder, self._comm, self._resume = folder, comm, resume
        self._claim: Claim | None = None
        self._next_checkpoint = 0.0
        with collective(comm):
            if comm.rank == 0:
                self._claim = Claim(folder, resume, overwrite)

    def release(self) -> None:
        """Let another run have the folder."""
        if self._claim:
            self._claim.release()

    def inspect(self, scenario: Scenario) -> None:
        """If the run is to be resumed, refuse a changed scenario before any work is done on it."""

        def header() -> dict[str, Any] | None:
            found = checkpoint.read_header(self.folder / checkpoint.NAME)
            if found:
                with blaming(scenario._file):
                    checkpoint.require_same(found["scenario"], checkpoint.fingerprint(scenario))
            else:
                log.warning(f"{self.folder} has no checkpoint, so the run starts from the beginning")
            return found

        self._header = on_root(self._comm, header) if self._resume else None

    def open(self, run: Progression) -> None:
        """Put the run where the checkpoint left it, or else clear the folder for it."""
        setup, history = run.setup, run.history
        self._run, self._frames = run, Frames(self.folder, setup.system, setup.start)
        self._tables = Tables(self.folder, setup.system.layout, history.region_names, history.probe_names)
        if self._header:
            self._restore(self._header)

        def begin() -> dict[str, Any]:
            if self._header:
                write_index(self.folder, [record.t for record in history.records])
                remove_frames(self.folder, first=len(history.records))
            elif self._claim:
                self._claim.clear()
            write_whole(self.folder / "scenario.toml", as_toml(setup.scenario))
            if setup.territory and setup.territory.borders:
                rings = [[ring.round(4).tolist() for ring in region] for region in setup.territory.borders]
                write_whole(self.folder / "borders.json", json.dumps(rings, separators=(",", ":")))
            return checkpoint.fingerprint(setup.scenario)

        self._fingerprint = on_root(self._comm, begin)

    def add_frame(self) -> None:
        """Write out the frame that the run has just recorded."""
        run, records = self._run, self._run.history.records
        self._frames.write(len(records) - 1, run.stepper.t, run.stepper.state, run.arrival.times)
        on_root(self._comm, lambda: write_index(self.folder, [record.t for record in records]))
        on_root(self._comm, lambda: self._tables.append(records[-1]))

    def checkpoint_is_due(self) -> bool:
        """Whether the run has gone on long enough for another checkpoint to be a small share of its time."""
        return self._comm.bcast(perf_counter() >= self._next_checkpoint)

    def write_summary(self, summary: dict[str, Any]) -> None:
        """Replace `summary.json`."""
        text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
        on_root(self._comm, lambda: write_whole(self.folder / "summary.json", text))

    def save_checkpoint(self) -> None:
        """Store all that `_restore` needs."""
        run, stepper, began = self._run, self._run.stepper, perf_counter()
        on_root(self._comm, self._tables.sync)
        header = {
            "t": stepper.t,
            "steps": stepper.steps,
            "scheme": stepper.scheme.memory,
            "least_stepwise_bound": run.least_stepwise_bound,
            "properties": {name: asdict(verdict) for name, verdict in run.properties.verdicts().items()},
            "courses": [asdict(course) for course in run.history.courses],
            "tables": self._tables.lengths,
            "scenario": self._fingerprint,
        }
        checkpoint.save(
            self.folder / checkpoint.NAME, run.setup.system.space, header, [*stepper.state, run.arrival.times]
        )
        self._next_checkpoint = began + _CHECKPOINT_SPACING * (perf_counter() - began)

    def _restore(self, header: dict[str, Any]) -> None:
        run = self._run
        rows = checkpoint.read_rows(self.folder / checkpoint.NAME, run.setup.system.space, header)
        run.stepper.restart(header["t"], header["steps"], rows[:-1])
        run.stepper.scheme.memory.update(header["scheme"])
        run.least_stepwise_bound = header["least_stepwise_bound"]
        run.arrival.times[:] = rows[-1]
        verdicts = {name: Verdict(**verdict) for name, verdict in header["properties"].items()}
        run.properties.resume(verdicts, run.stepper.state, header["steps"])
        run.history.courses = [Course(**course) for course in header["courses"]]
        run.history.records = on_root(self._comm, lambda: self._tables.resume(header["tables"]))
