"""The epidemic curves, as a Matplotlib figure."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from fem_epi.arrays import Floats
from fem_epi.report.scales import line_colours, number


def curves_figure(times: Floats, totals: dict[str, Floats], summary: dict[str, Any]) -> Figure:
    """All compartments, and beside them the infected on an axis of their own, where S cannot flatten them."""
    compartments, infected = summary["compartments"], summary["infected"]
    panels = {"All compartments": compartments, **({"Infected": infected} if infected else {})}
    colours = line_colours(summary)
    figure = Figure(figsize=(1 + 5 * len(panels), 4.2), layout="constrained")
    for axes, (title, names) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        curves = {name: (totals[name], colours[name]) for name in names}
        if title == "Infected" and len(names) > 1:
            curves[" + ".join(names)] = (np.sum([totals[name] for name in names], axis=0), "#222222")
        lines = [axes.plot(times, curve, color=c, lw=2, label=name)[0] for name, (curve, c) in curves.items()]
        # Names are users' own, and Matplotlib would read a pair of dollar signs as mathematics.
        for text in axes.legend(lines, list(curves), frameon=False, ncols=1 + len(lines) // 9).get_texts():
            text.set_parse_math(False)
        axes.set_xlabel(summary["units"]["time"], parse_math=False)
        axes.set_ylabel("people" if summary["projection"] else "total")
        axes.set_title(title, loc="left")
        axes.set_ylim(bottom=min(0.0, axes.dataLim.y0))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
        axes.margins(x=0)
        axes.grid(color="#e6e6e6")
        axes.spines[["top", "right"]].set_visible(False)
    if summary["title"]:
        figure.suptitle(summary["title"], parse_math=False, fontweight="bold")
    return figure
