"""Running a scenario."""

import os
from contextlib import ExitStack, suppress
from pathlib import Path

from fem_epi.archive import Archive
from fem_epi.backend import MPI
from fem_epi.errors import FemEpiError, Interrupted, OutputError, PropertyViolation
from fem_epi.monitors.progress import progress_bar
from fem_epi.monitors.signals import deferred_signals
from fem_epi.parallel import on_root
from fem_epi.plan import prepared
from fem_epi.progression import Progression
from fem_epi.result import Result
from fem_epi.scenario.schema import Scenario
from fem_epi.summary import Logbook, summarise

_STATUS: dict[type, str] = {PropertyViolation: "violated", Interrupted: "interrupted"}


def run(
    scenario: Scenario,
    out: str | os.PathLike[str] | None = None,
    *,
    comm: MPI.Comm | None = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = True,
    progress: bool = False,
) -> Result:
    """Run a scenario on all the ranks of `comm`, which is `MPI.COMM_WORLD` unless it is given.

    With `out`, the results go into that folder as the run proceeds; without it, nothing is written.
    Any `FemEpiError` is raised on every rank.
    """
    comm, logbook = comm or MPI.COMM_WORLD, Logbook()
    if resume and out is None:
        raise OutputError("resume needs the folder of the earlier run as `out`")
    with ExitStack() as stack:
        with logbook.timing("setup"):
            stack.enter_context(logbook.listening())
            if MPI.COMM_WORLD.size > 1:
                from threadpoolctl import threadpool_limits

                stack.enter_context(threadpool_limits(1))
            archive = None if out is None else Archive(Path(out), comm, resume, overwrite)
            if archive:
                stack.callback(archive.release)
                archive.inspect(scenario)
            progression = Progression(stack.enter_context(prepared(scenario, comm)))
            if archive:
                archive.open(progression)
            progression.begin()
        try:
            _march(progression, archive, logbook, progress and comm.rank == 0)
        except FemEpiError as error:
            if archive:
                with suppress(OutputError):
                    archive.write_summary(
                        summarise(progression, logbook, _STATUS.get(type(error), "failed"), str(error))
                    )
            raise
        summary = summarise(progression, logbook, "done")
        if archive:
            archive.write_summary(summary)
            if report:
                from fem_epi.report import write_report

                on_root(comm, lambda: write_report(archive.folder))
        return Result(progression, summary, archive.folder if archive else None)


def _march(run: Progression, archive: Archive | None, logbook: Logbook, progress: bool) -> None:
    setup, stepper, time = run.setup, run.stepper, run.setup.scenario.time

    def record() -> None:
        run.history.record(stepper.t, stepper.state)
        if archive:
            due = archive.checkpoint_is_due() or run.finished
            if due:
                archive.write_summary(summarise(run, logbook, "running"))
            archive.add_frame()
            if due:
                archive.save_checkpoint()

    with (
        deferred_signals(setup.system.space.comm) as told_to_stop,
        progress_bar(stepper.t, time.end, time.unit, progress) as show,
    ):
        if not run.history.records:
            with logbook.timing("output"):
                record()
        while not run.finished:
            if told_to_stop():
                if archive:
                    archive.save_checkpoint()
                advice = " A checkpoint was written: go on with --resume." if archive else ""
                raise Interrupted(f"interrupted at t = {stepper.t:.6g}.{advice}")
            with logbook.timing("solve"):
                run.step()
            with logbook.timing("output"):
                run.arrival.observe(stepper.t, stepper.state)
                if setup.schedule.is_frame(stepper.t):
                    record()
                show(stepper.t)
