"""The PNG maps and the GIF, through PyVista. `pictures.rendering` runs this file as a process of its own."""

import ctypes
import io
import os
import resource
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyvista
from numpy.typing import NDArray
from PIL import Image, ImageColor

from fem_epi.arrays import Floats, Indices
from fem_epi.errors import FemEpiError
from fem_epi.monitors.folder import write_whole
from fem_epi.report.lines import map_lines
from fem_epi.report.saved import SavedRun, load_run
from fem_epi.report.scales import Scale, arrival_scale, attack_scale, density_scale, number
from fem_epi.report.sheet import INK, Sheet
from fem_epi.report.vtu import read_arrays, read_mesh

#: The GIF has this many frames, or down to the fewest where the nodes drawn in all would exceed the budget.
_MOST_FRAMES, _FEWEST_FRAMES, _NODE_BUDGET = 30, 8, 4e6


class Scene:
    """The mesh, seen from above so that it fits the sheet's lines."""

    def __init__(self, points: Floats, cells: Indices, sheet: Sheet) -> None:
        # OpenGL works in single precision, so the mesh is given in pixels from the centre.
        placed = np.pad((points - sheet.centre) / sheet.spacing, ((0, 0), (0, 1)))
        self._mesh = pyvista.PolyData.from_regular_faces(placed, cells)
        self._mesh["code"] = np.zeros(len(points), dtype=np.float32)
        self._table = pyvista.LookupTable(scalar_range=(0, 256))
        self._plotter = pyvista.Plotter(off_screen=True, window_size=list(sheet.size), lighting="none")
        self._plotter.set_background("white")
        self._plotter.disable_anti_aliasing()
        self._plotter.add_mesh(self._mesh, scalars="code", cmap=self._table, lighting=False, show_scalar_bar=False)
        self._plotter.enable_parallel_projection()
        self._plotter.camera_position = [(0, 0, 1000), (0, 0, 0), (0, 1, 0)]
        self._plotter.camera.parallel_scale = sheet.size[1] / 2
        self._plotter.show(auto_close=False)
        self._scale: Scale | None = None

    def draw(self, values: NDArray[Any], scale: Scale) -> Image.Image:
        """A nodal field in the scale's colours. Cells that touch a NaN are blank."""
        if scale != self._scale:
            colours = np.pad(scale.colours(), ((0, 0), (0, 1)), constant_values=255)
            self._table.values, self._table.nan_color, self._scale = colours, colours[0].tolist(), scale
        self._mesh["code"][:] = np.clip(scale.position(values) * 254 + 1.5, 0, 255.5)
        self._plotter.render()
        return Image.fromarray(self._plotter.screenshot(return_img=True))


def draw_maps(run: SavedRun) -> None:
    """Write the pictures that the run's model has fields for."""
    summary, units = run.summary, run.summary["units"]
    points, cells = read_mesh(run.frames[0], 2)
    sheet = Sheet(points, map_lines(run, points, cells), run.title, summary["probes"], units["length"] or "")
    scene = Scene(points, cells, sheet)

    def when(index: int) -> str:
        unfinished = "" if summary["status"] == "done" else " (unfinished run)"
        return f"{units['time']} {number(run.times[index])}{unfinished}"

    chosen = run.spread(int(np.clip(_NODE_BUDGET / len(points), _FEWEST_FRAMES, _MOST_FRAMES)))
    densities = np.array([np.sum(read_arrays(run.frames[index], run.watched), axis=0) for index in chosen])
    name = f"Infected ({' + '.join(run.watched)})" if summary["infected"] else run.watched[0]
    key = f"{units['density'] or 'density'}, logarithmic"
    peak = densities[chosen.index(run.peak)]
    scale = density_scale(peak[None], summary)
    background, rendered = sheet.background(scale, key, "less"), scene.draw(peak, scale)
    _save(run.folder / "map.png", sheet.compose(background, rendered, f"{name}, {when(run.peak)}"))

    scale = density_scale(densities, summary)
    background = sheet.background(scale, key, "less")
    frames = (
        sheet.compose(background, scene.draw(values, scale), f"{name}, {when(index)}")
        for index, values in zip(chosen, densities, strict=True)
    )
    palette = _palette(scale)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    timing = {"duration": [200] * len(rest) + [1500] if rest else 1500, "loop": 0}
    _save(run.folder / "epidemic.gif", first, save_all=True, append_images=rest, optimize=False, **timing)

    if summary["infected"]:
        arrival, attack = read_arrays(run.frames[-1], ["arrival", "attack_rate"])
        for file, values, scale, caption, unit, blank in (
            ("arrival", arrival, arrival_scale(arrival), "Arrival", f"{units['time']} of arrival", "not reached"),
            ("attack_rate", attack, attack_scale(attack), "Attack rate", "infections per head", None),
        ):
            background, rendered = sheet.background(scale, unit, blank), scene.draw(values, scale)
            _save(run.folder / f"{file}.png", sheet.compose(background, rendered, f"{caption}, up to {when(-1)}"))


def _palette(scale: Scale) -> Image.Image:
    """One palette for all frames keeps colours from flickering: the scale, the scale under borders, and greys."""
    colours, ink = scale.colours(), ImageColor.getrgb(INK)
    shades = [np.linspace(ink, colours[1::16], 4)[1:-1], np.linspace(ink, (255, 255, 255), 24)]
    table = np.vstack([colours[::2], 0.75 * colours[1::8] + 0.25 * 255, *(shade.reshape(-1, 3) for shade in shades)])
    palette = Image.new("P", (1, 1))
    palette.putpalette(table.astype(np.uint8).tobytes())
    return palette


def _save(path: Path, image: Image.Image, **options: Any) -> None:
    content = io.BytesIO()
    image.save(content, path.suffix[1:], **options)
    write_whole(path, content.getvalue())


def main(folder: str) -> None:
    """Draw one run's maps."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(OSError):
        # Left to itself, VTK tries X and EGL first, which can take seconds.
        ctypes.CDLL("libOSMesa.so.8")
        os.environ.setdefault("VTK_DEFAULT_OPENGL_WINDOW", "vtkOSOpenGLRenderWindow")
    try:
        draw_maps(load_run(Path(folder)))
    except FemEpiError as error:
        print(error, file=sys.stderr)
        sys.exit(FemEpiError.exit_status)


if __name__ == "__main__":
    main(sys.argv[1])
