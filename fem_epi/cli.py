"""The command line. It imports the rest only once it knows what is asked, so that `--help` is quick."""

import atexit
import gc
import io
import json
import logging
import os
import shlex
import sys
import traceback
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click

import fem_epi
from fem_epi import console, launcher
from fem_epi.errors import FemEpiError, Interrupted

if TYPE_CHECKING:
    from fem_epi.scenario.schema import Scenario

_PATH = click.Path(path_type=Path, readable=False)
_scenario = click.argument("scenario", type=_PATH)
_overrides = click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Change a key, as in time.end=50. Repeatable."
)


def _run_options(command: Any) -> Any:
    options = [
        _overrides,
        click.option("--out", type=_PATH, metavar="DIR", help="The folder for the results.  [default: results/NAME]"),
        click.option(
            "-n", "ranks", type=click.IntRange(min=1), default=1, metavar="RANKS", help="Run on this many MPI ranks."
        ),
        click.option("--resume", is_flag=True, help="Go on from the folder's checkpoint."),
        click.option("--overwrite", is_flag=True, help="Replace an earlier result in the folder."),
        click.option("--no-report", is_flag=True, help="Draw no report and no pictures."),
        click.option("--quiet", is_flag=True, help="Print only warnings and errors."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(fem_epi.__version__, prog_name="fem-epi")
def cli() -> None:
    """Simulate how an epidemic moves across a region. Start with `fem-epi demo`.

    PETSc's own options, such as -log_view, go after `--`.
    """


@cli.command()
@click.argument("name", default="guinea")
@click.option("--list", "list_only", is_flag=True, help="List the bundled scenarios.")
@_run_options
def demo(name: str, list_only: bool, **options: Any) -> None:
    """Run a bundled scenario."""
    from fem_epi.examples import demo_file

    if list_only:
        _say(console.table((name, fem_epi.demo(name).title) for name in fem_epi.demo_names()))
    else:
        _run(demo_file(name), **options)


@cli.command()
@click.argument("name", default="guinea")
@click.argument("folder", type=_PATH, required=False, metavar="[DIR]")
def init(name: str, folder: Path | None) -> None:
    """Copy a bundled scenario and its data, to edit."""
    if launcher.launched_rank() == 0:
        path = fem_epi.copy_demo(name, folder or name)
        _say(f"Edit {path}, then: fem-epi run {shlex.quote(str(path))}")


@cli.command()
@_scenario
@_overrides
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def check(scenario: Path, overrides: tuple[str, ...], as_json: bool) -> None:
    """Validate a scenario, and print what can be known without stepping."""
    plan = fem_epi.check(_load(scenario, overrides))
    _say(json.dumps(plan.as_dict(), indent=2) if as_json else console.describe_plan(plan))


@cli.command()
@_scenario
@_run_options
def run(scenario: Path, **options: Any) -> None:
    """Run a scenario."""
    _run(scenario, **options)


@cli.command()
@_scenario
@_overrides
@click.option("--out", type=_PATH, required=True, metavar="FILE", help="A .msh, .vtu or .xdmf file.")
@click.option("--overwrite", is_flag=True, help="Replace the file if it exists.")
def mesh(scenario: Path, overrides: tuple[str, ...], out: Path, overwrite: bool) -> None:
    """Write a scenario's mesh, and print its quality."""
    loaded = _load(scenario, overrides)
    _say(console.describe_mesh(fem_epi.write_mesh(loaded, out, overwrite=overwrite)))


@cli.command()
@click.argument("folder", type=_PATH, metavar="DIR")
def report(folder: Path) -> None:
    """Draw report.html and the pictures again from a run's folder."""
    if launcher.launched_rank() == 0:
        _say(str(fem_epi.write_report(folder)))


def _run(
    path: Path,
    overrides: tuple[str, ...],
    out: Path | None,
    ranks: int,
    resume: bool,
    overwrite: bool,
    no_report: bool,
    quiet: bool,
) -> None:
    out = out or Path("results") / path.stem
    if ranks > 1:
        flags = {"--resume": resume, "--overwrite": overwrite, "--no-report": no_report, "--quiet": quiet}
        arguments = [f"--out={out}", *(f"--set={text}" for text in overrides), *(flag for flag in flags if flags[flag])]
        launcher.relaunch(ranks, ["run", f"./{path}" if str(path).startswith("-") else str(path), *arguments])
    if quiet:
        logging.getLogger("fem_epi").setLevel(logging.WARNING)
    scenario = _load(path, overrides)
    result = fem_epi.run(scenario, out, resume=resume, overwrite=overwrite, report=not no_report, progress=not quiet)
    if not quiet:
        _say(console.describe_result(result))


def _load(path: Path, overrides: tuple[str, ...]) -> "Scenario":
    """Read the scenario. Alone, a mistake in it is reported without waiting for MPI to start."""
    from fem_epi.scenario.files import parse_override

    if launcher.launched_size() is None:
        return fem_epi.load(path, dict(map(parse_override, overrides)))
    launcher.require_own_launcher()
    from fem_epi.backend import MPI
    from fem_epi.parallel import collective

    if MPI.COMM_WORLD.size != launcher.launched_size():
        raise launcher.foreign_launcher()
    with collective(MPI.COMM_WORLD):
        return fem_epi.load(path, dict(map(parse_override, overrides)))


def main() -> NoReturn:
    """The entry point. Whatever the number of ranks, each message appears once."""
    arguments = sys.argv[1:]
    if "--" in arguments:
        split = arguments.index("--")
        os.environ["PETSC_OPTIONS"] = " ".join([os.environ.get("PETSC_OPTIONS", ""), *arguments[split + 1 :]]).strip()
        arguments = arguments[:split]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A terminal may have no ϑ.
    launcher.limit_threads()
    # The libraries make a million lasting objects as they load. Sweeping those is a fifth of a small run.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    logger = logging.getLogger("fem_epi")
    logger.addHandler(_Messages())
    logger.setLevel(logging.INFO)
    try:
        cli(arguments, prog_name="fem-epi", standalone_mode=False)
    except click.ClickException as error:
        if _speaks():
            error.show()
        sys.exit(error.exit_code)
    except FemEpiError as error:
        _say(f"{'' if isinstance(error, Interrupted) else 'error: '}{error}", err=True)
        sys.exit(error.exit_status)
    except (click.Abort, KeyboardInterrupt):
        _say("interrupted", err=True)
        _end_all_ranks(Interrupted.exit_status)
    except MemoryError:
        click.echo("error: out of memory. Use a coarser mesh, or spread the run over more machines.", err=True)
        _end_all_ranks(3)
    except Exception:
        traceback.print_exc()
        _end_all_ranks(1)
    sys.exit(0)


def _world() -> Any:
    """MPI's world, if it has been started."""
    mpi = sys.modules.get("mpi4py.MPI")
    return getattr(mpi, "COMM_WORLD", None) if mpi and hasattr(mpi, "Is_initialized") and mpi.Is_initialized() else None


def _end_all_ranks(status: int) -> NoReturn:
    """The other ranks know nothing of this failure, and would wait for this one for ever."""
    if (world := _world()) and world.size > 1:
        sys.stderr.flush()
        world.Abort(status)
    sys.exit(status)


def _speaks() -> bool:
    return launcher.launched_rank() == 0 and not ((world := _world()) and world.rank > 0)


def _say(text: str, err: bool = False) -> None:
    if _speaks():
        click.echo(text, err=err)


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say(f"{'warning' if record.levelno >= logging.WARNING else 'note'}: {record.getMessage()}", err=True)
