"""What the demos share: where figures go, and how tables and profiles are shown."""

import logging
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import fem_epi

# Several runs break a property on purpose, and the tables say so.
logging.getLogger("fem_epi").setLevel(logging.ERROR)


def save(figure: Figure, name: str) -> None:
    """Write a figure to the folder given on the command line, or to results/demos."""
    path = Path(sys.argv[1] if len(sys.argv) > 1 else "results/demos") / f"{name}.png"
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)
    print(f"\nFigure: {path}")


def panels(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    """A figure with a grid of axes."""
    figure = Figure(figsize=(4.2 * columns, 3.3 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table."""
    print(f"\n{title}\n\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for row in rows:
        print(f"| {' | '.join(f'{cell:.5g}' if isinstance(cell, float) else str(cell) for cell in row)} |")


def profiles(axes: Axes, result: fem_epi.Result, title: str) -> None:
    """Draw S, I and R along an interval."""
    order = np.argsort(result.points[:, 0])
    for name, colour in zip("SIR", ("tab:blue", "tab:red", "tab:green"), strict=True):
        axes.plot(result.points[order, 0], result.final[name][order], colour, label=name)
    axes.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    axes.set(title=title, xlabel="x")
    axes.legend()


def surface(axes: Axes, result: fem_epi.Result, name: str, title: str) -> None:
    """Draw a density on a rectangle, with anything negative in magenta."""
    values = result.final[name]
    image = axes.tripcolor(*result.points.round(9).T, values, vmin=0, vmax=np.abs(values).max())
    image.set_cmap(image.get_cmap().with_extremes(under="magenta"))
    axes.set(title=title, aspect="equal")
    axes.figure.colorbar(image, extend="min")


def least_density(result: fem_epi.Result) -> float:
    """The least value that any compartment took."""
    return float(result.properties["nonnegativity"].worst or 0)
