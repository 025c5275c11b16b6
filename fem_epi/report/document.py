"""`report.html`: the template, its style, its scripts and the run's data, as one file."""

from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from fem_epi.report.saved import SavedRun
from fem_epi.report.scales import line_colours, number, percent
from fem_epi.report.views import map_view, profile_view

_PAGE = Path(__file__).with_name("page")
_CURVE_POINTS = 600
_REGIONS = 2000
_SCENARIO_CHARACTERS = 200_000


def build_page(run: SavedRun) -> str:
    """The page's text."""
    summary = run.summary
    view = "map" if summary["dimension"] == 2 else "profile"
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"number": number, "percent": percent}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    regions = summary["regions"]
    if len(regions) > _REGIONS:
        regions = sorted(regions, key=lambda region: -region["ever_infected"])[:_REGIONS]
    return environment.from_string(_text("report.html")).render(
        title=run.title,
        s=summary,
        unit=summary["units"]["time"],
        regions=regions,
        figures=_figures(summary),
        scenario=run.scenario[:_SCENARIO_CHARACTERS],
        scenario_is_cut=len(run.scenario) > _SCENARIO_CHARACTERS,
        view=view,
        data=_data(run, view) if run.frames else None,
        style=_text("report.css"),
        script="\n".join(_text(f"{name}.js") for name in ("common", "chart", view, "main")),
    )


def _text(name: str) -> str:
    return (_PAGE / name).read_text(encoding="utf-8")


def _data(run: SavedRun, view: str) -> dict[str, Any]:
    summary, chosen = run.summary, run.spread(_CURVE_POINTS)
    colours = line_colours(summary)
    return {
        **{key: summary[key] for key in ("compartments", "infected", "flows", "units")},
        "regions": [region["name"] for region in summary["regions"]] if len(summary["regions"]) <= _REGIONS else [],
        "colours": [colours[name] for name in run.totals],
        "times": run.times[chosen].tolist(),
        "totals": [np.nan_to_num(curve[chosen]).tolist() for curve in run.totals.values()],
        "view": map_view(run) if view == "map" else profile_view(run),
    }


def _figures(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """The key figures that the run has, with their units."""
    units = summary["units"]
    speed = f"{units['length'] or ''} per {units['time']}".strip()
    rows = [
        ("Nodes", "nodes", ""),
        ("Cells", "cells", ""),
        ("Edge length", "edge_length", units["length"]),
        ("Area" if summary["dimension"] == 2 else "Length", "area", units["area"]),
        ("Transmission", "transmission", ""),
        ("R₀", "r0", ""),
        ("Threshold density", "threshold_density", units["density"]),
        ("Least wave speed", "wave_speed", speed),
        ("Method", "method", ""),
        ("Steps", "steps", ""),
        ("Step bound", "step_bound", ""),
        ("Ranks", "ranks", ""),
        ("Projection", "projection", ""),
    ]
    figures = [
        (label, f"{value if isinstance(value, str) else number(value)} {unit or ''}".strip())
        for label, key, unit in rows
        if (value := summary.get(key)) is not None
    ]
    return [
        *figures,
        ("Seconds", ", ".join(f"{task} {spent:.2f}" for task, spent in summary["seconds"].items())),
        ("Versions", ", ".join(f"{name} {version}" for name, version in summary["versions"].items())),
    ]
