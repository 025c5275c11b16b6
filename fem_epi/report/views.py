"""The fields as the page carries them: coded pixels for a map, and profiles for a line."""

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_epi.arrays import Floats
from fem_epi.report.lines import map_lines
from fem_epi.report.raster import Raster
from fem_epi.report.saved import SavedRun
from fem_epi.report.scales import Scale, arrival_scale, attack_scale, density_scale, number, round_below
from fem_epi.report.vtu import read_arrays, read_mesh

_FRAMES = 80
_PIXELS = 60_000
_PROFILE_POINTS = 500
#: The most nodal values to unpack, and the most pixels to hold, over all layers and frames.
_VALUES_READ, _VALUES_HELD = 60e6, 25e6
#: Characters for all the layers, and points for each kind of line. The rest of the page is small beside them.
_LAYER_BUDGET, _LINE_BUDGET = 6e6, 60_000


def profile_view(run: SavedRun) -> dict[str, Any]:
    """Each compartment along x, and the arrival time and attack rate, in single precision."""
    summary = run.summary
    names = [*summary["compartments"], *(["arrival", "attack_rate"] if summary["infected"] else [])]
    chosen = run.spread(_affordable(run, len(names)))
    x = read_mesh(run.frames[0], 1)[0][:, 0]
    most = max(2, min(_PROFILE_POINTS, int(_LAYER_BUDGET / (6 * len(names) * len(chosen)))))
    nodes = x.argsort()[np.linspace(0, len(x) - 1, min(len(x), most)).round().astype(int)]
    values = np.array([[field[nodes] for field in read_arrays(run.frames[k], names)] for k in chosen])
    return {
        "times": run.times[chosen].tolist(),
        "start": chosen.index(run.peak),
        "x": x[nodes].tolist(),
        "names": names,
        "values": _packed(values.clip(-1e30, 1e30).astype("<f4"), level=1),
    }


def map_view(run: SavedRun) -> dict[str, Any]:
    """The layers that the map can show, and the lines drawn over them."""
    summary = run.summary
    compartments, infected, units = summary["compartments"], summary["infected"], summary["units"]
    names = [*compartments, *(["attack_rate"] if infected else [])]
    chosen = run.spread(_affordable(run, len(names)))
    points, cells = read_mesh(run.frames[0], 2)
    raster = Raster(points, cells, min(_PIXELS, _VALUES_HELD / ((len(names) + 1) * max(len(chosen), 25))))
    samples = np.empty((len(names), len(chosen), raster.land.sum()), dtype=np.float32)
    for slot, index in enumerate(chosen):
        samples[:, slot] = [raster.sample(field) for field in read_arrays(run.frames[index], names)]

    densities = list(zip(compartments, samples, strict=False))
    if len(infected) == 1:
        densities[names.index(infected[0])] = (f"Infected ({infected[0]})", samples[names.index(infected[0])])
    elif infected:
        densities.insert(0, (f"Infected ({' + '.join(infected)})", sum(samples[names.index(n)] for n in infected)))
    unit = units["density"] or "density"
    layers = [(name, unit, density_scale(values, summary), values) for name, values in densities]
    if infected:
        arrival = raster.sample_known(read_arrays(run.frames[-1], ["arrival"])[0])
        layers += [
            (f"Arrival {units['time']}", f"{units['time']} of arrival", arrival_scale(arrival), arrival[None]),
            (
                "Attack rate",
                "infections per head of the initial population",
                attack_scale(samples[-1, -1]),
                samples[-1],
            ),
        ]
    codes = [scale.codes(values) for _, _, scale, values in layers]
    kept = chosen
    while True:
        slots = [chosen.index(index) for index in kept]
        packed = [_packed(_differences(layer[slots] if len(layer) > 1 else layer)) for layer in codes]
        if sum(map(len, packed)) <= _LAYER_BUDGET or len(kept) <= 3:
            break
        kept = sorted({*kept[:-2:2], run.peak, kept[-1]}) if len(kept) > 5 else sorted({0, run.peak, kept[-1]})

    lines = map_lines(run, points, cells)
    bar = round_below(max(raster.width, raster.height) * raster.spacing / 5)
    return {
        "times": run.times[kept].tolist(),
        "start": kept.index(run.peak),
        "first": compartments.index(run.watched[0]) if len(infected) < 2 else 0,
        "width": raster.width,
        "height": raster.height,
        "land": _packed(raster.land),
        "layers": [_layer(*layer[:3], data) for layer, data in zip(layers, packed, strict=True)],
        "coast": _paths(raster, [lines.coast])[0],
        "regions": _paths(raster, lines.rings),
        "seams": _paths(raster, [lines.seams])[0],
        "probes": [[name, *raster.to_pixels(np.array(at)).tolist()] for name, at in summary["probes"].items()],
        "bar": [bar / raster.spacing, f"{number(bar)} {units['length'] or ''}".strip()],
    }


def _affordable(run: SavedRun, fields: int) -> int:
    return int(np.clip(_VALUES_READ / (run.summary["nodes"] * fields), 10, _FRAMES))


def _layer(name: str, unit: str, scale: Scale, data: str) -> dict[str, Any]:
    ends = {"kind": scale.ramp, "low": scale.low, "high": scale.high, "ticks": scale.ticks()}
    return {"name": name, "unit": unit, **ends, "colours": scale.colours().ravel().tolist(), "codes": data}


def _differences(codes: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Each code less its neighbour's, modulo 256. In a smooth field these are small, and pack well."""
    return np.diff(codes.ravel(), prepend=np.uint8(0))


def _packed(values: NDArray[Any], level: int = 4) -> str:
    return base64.b64encode(zlib.compress(values.tobytes(), level)).decode()


def _paths(raster: Raster, groups: list[list[Floats]]) -> list[str]:
    """An SVG path for each group of lines, in tenths of a pixel, and coarser if that takes too many points."""
    placed = [[10 * raster.to_pixels(line) for line in group] for group in groups]
    grain = 1
    while True:
        snapped = [[_snapped(line, grain) for line in group] for group in placed]
        if sum(len(line) for group in snapped for line in group if len(line) > 1) <= _LINE_BUDGET:
            break
        grain *= 2
    return ["".join(_path(line) for line in group if len(line) > 1) for group in snapped]


def _snapped(line: Floats, grain: int) -> NDArray[np.int64]:
    rounded = (line / grain).round().astype(np.int64) * grain
    return rounded[np.diff(rounded, axis=0, prepend=rounded[:1] - 1).any(axis=1)]


def _path(line: NDArray[np.int64]) -> str:
    return f"M{line[0, 0]} {line[0, 1]}l{' '.join(map(str, np.diff(line, axis=0).ravel().tolist()))}"
