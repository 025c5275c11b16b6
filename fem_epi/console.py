"""Plans and results as text for a person."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fem_epi.mesh_export import MeshQuality
    from fem_epi.plan import Plan
    from fem_epi.result import Result


def describe_plan(plan: "Plan") -> str:
    """What `fem-epi check` prints."""
    length, area, density = (
        f" {plan.units[kind]}" if plan.units[kind] else "" for kind in ("length", "area", "density")
    )
    time = plan.units["time"]
    mesh = f"{plan.nodes:,} nodes, {plan.cells:,} cells, edges of about {plan.edge_length:.3g}{length}"
    bound = f"{plan.step_bound:.6g}, set by" if plan.step_bound else "none:"
    rows = [
        ("Mesh", mesh, "{}"),
        ("Edges not Delaunay", plan.wrong_signed_edges, "{:,}"),
        ("Area", _number(plan.area) + area, "{}"),
        ("Population", _number(plan.population), "{}"),
        ("Transmission", plan.transmission, "{}"),
        ("Kernel's integral ϑ", plan.theta, "{:.6g}"),
        ("Kernel's moment φ", plan.phi, "{:.6g}"),
        ("R0", plan.r0, "{:.4g}"),
        ("Threshold density", plan.threshold_density, "{:.6g}" + density),
        ("Share to immunise", plan.immunise, "{:.1%}"),
        ("Least wave speed", plan.wave_speed and f"{plan.wave_speed:.4g}{length} per {time}", "{}"),
        ("Method", plan.method, "{}"),
        ("Step", plan.step, "{:.6g}"),
        ("Step bound", f"{bound} {plan.step_bound_reason}", "{}"),
        ("Pessimistic bound", plan.pessimistic_step_bound, "{:.6g}"),
        ("Bound on the first step", plan.stepwise_step_bound, "{:.6g}"),
    ]
    return table((label, layout.format(value)) for label, value, layout in rows if value is not None)


def describe_result(result: "Result") -> str:
    """The closing lines of `fem-epi run`."""
    summary, unit = result.summary, result.plan.units["time"]
    verdicts = {True: "holds", False: "BROKEN", None: "does not apply"}
    seconds = summary["seconds"]
    where = f"{summary['nodes']:,} nodes and {summary['ranks']} rank(s)"
    rows = [
        ("Run", f"{summary['steps']:,} steps of {summary['method']} on {where}"),
        ("Seconds", ", ".join(f"{task} {spent:.2f}" for task, spent in seconds.items())),
        (
            f"At {unit} {summary['t']:g}",
            ", ".join(f"{name} {_number(curve[-1])}" for name, curve in result.totals.items()),
        ),
        *_peak(summary["outcome"], unit),
        ("Properties", ", ".join(f"{name} {verdicts[verdict.holds]}" for name, verdict in result.properties.items())),
    ]
    if result.folder:
        files = [result.folder / name for name in ("report.html", "fields.pvd", "totals.csv")]
        rows.append(("Results", ", ".join(str(path) for path in files if path.exists())))
    return table(rows)


def describe_mesh(quality: "MeshQuality") -> str:
    """What `fem-epi mesh` prints."""
    rows = [
        ("Mesh", f"{quality.nodes:,} nodes, {quality.cells:,} cells"),
        ("Area", _number(quality.area)),
        ("Edges", "shortest {:.4g}, median {:.4g}, longest {:.4g}".format(*quality.edges)),
        ("Least angle", f"{quality.least_angle:.1f}°" if quality.least_angle else ""),
        ("Edges not Delaunay", f"{quality.wrong_signed_edges:,}"),
        ("Stiffest node", f"{quality.stiffness_ratio:.3g} times the median"),
        ("Coordinates", f'km on the map crs = "{quality.crs}"' if quality.crs else ""),
    ]
    return table(row for row in rows if row[1])


def table(rows: Iterable[tuple[str, str]]) -> str:
    """Labels and values in two columns."""
    rows = list(rows)
    width = max(len(label) for label, _ in rows)
    return "\n".join(f"{label:<{width}}  {value}" for label, value in rows)


def _peak(outcome: dict[str, Any], unit: str | None) -> list[tuple[str, str]]:
    if outcome["peak_time"] is None:
        return []
    peak = f"at most {_number(outcome['peak_infected'])} infected, at {unit} {outcome['peak_time']:g}"
    return [("Epidemic", f"{peak}; attack rate {100 * outcome['attack_rate']:.3g}%")]


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.5g}"
