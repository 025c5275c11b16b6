"""What is printed round and over a rendered map: title, borders, scale bar and colour bar.

Pillow draws these, because VTK's text lacks most alphabets and reads dollar signs as mathematics.
"""

from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from fem_epi.arrays import Floats
from fem_epi.report.lines import Lines
from fem_epi.report.scales import BLANK, Scale, number, round_below

INK = "#1f2933"
_WIDTH, _TALLEST, _PAD, _HEAD, _FOOT = 900, 680, 28, 80, 96
#: Pillow's lines are not smoothed, so they are drawn this many times too large and then shrunk.
_OVERSAMPLE = 3


class Sheet:
    """The map takes `size` pixels, is centred on `centre`, and has `spacing` units of length to a pixel."""

    def __init__(self, points: Floats, lines: Lines, title: str, probes: dict[str, list[float]], unit: str) -> None:
        low, high = points.min(axis=0), points.max(axis=0)
        self.centre = (low + high) / 2
        self.spacing = float(((high - low) / [_WIDTH - 2 * _PAD, _TALLEST]).max())
        self.size = (_WIDTH, int((high - low)[1] / self.spacing) + 24)
        self._title, self._unit = title, unit
        self._overlay = self._draw_lines(lines, probes)

    def background(self, scale: Scale, unit: str, blank: str | None) -> Image.Image:
        """The title and the keys, which all the frames of one field share. `blank` says what grey means."""
        sheet = Image.new("RGB", (_WIDTH, _HEAD + self.size[1] + _FOOT), "white")
        draw, top = ImageDraw.Draw(sheet), _HEAD + self.size[1] + 40
        title = " ".join(self._title.split())[:200]
        while draw.textlength(title, _font(22, "-Bold")) > _WIDTH - 2 * _PAD:
            title = f"{title[:-2]}…"
        draw.text((_PAD, 16), title, INK, _font(22, "-Bold"))

        length = round_below(170 * self.spacing)
        end = _PAD + length / self.spacing
        draw.line([(_PAD, top + 4), (_PAD, top + 13), (end, top + 13), (end, top + 4)], INK, 2)
        draw.text(((_PAD + end) / 2, top + 22), f"{number(length)} {self._unit}".strip(), INK, _font(13), "mt")

        left, width = 370, 480
        sheet.paste(Image.fromarray(scale.colours()[None, 1:]).resize((width, 14)), (left, top))
        draw.text((left, top - 8), unit, INK, _font(14), "ls")
        for position, label in scale.ticks():
            x = left + position * (width - 1)
            draw.line([(x, top + 14), (x, top + 18)], INK)
            draw.text((x, top + 22), label, INK, _font(13), "mt")
        if blank:
            draw.rectangle((left - 100, top, left - 60, top + 13), BLANK)
            draw.text((left - 80, top + 22), blank, INK, _font(13), "mt")
        return sheet

    def compose(self, background: Image.Image, rendered: Image.Image, caption: str) -> Image.Image:
        """One finished picture."""
        sheet = background.copy()
        sheet.paste(rendered, (0, _HEAD))
        sheet.paste(self._overlay, (0, _HEAD), self._overlay)
        ImageDraw.Draw(sheet).text((_PAD, 48), " ".join(caption.split()), INK, _font(17))
        return sheet

    def _to_pixels(self, points: Floats) -> Floats:
        return (points - self.centre) * [1, -1] / self.spacing + np.array(self.size) / 2

    def _draw_lines(self, lines: Lines, probes: dict[str, list[float]]) -> Image.Image:
        overlay = Image.new("RGBA", (self.size[0] * _OVERSAMPLE, self.size[1] * _OVERSAMPLE))
        draw = ImageDraw.Draw(overlay)
        borders = [*(ring for rings in lines.rings for ring in rings), *lines.seams]
        # A pale casing keeps the borders visible on the darkest colours.
        for group, colour, width in ((borders, "#ffffff60", 6), (borders, "#1f2933a0", 2), (lines.coast, INK, 3)):
            for line in group:
                draw.line((self._to_pixels(line) * _OVERSAMPLE).ravel().tolist(), colour, width)
        for name, point in probes.items():
            x, y = (self._to_pixels(np.array(point)) * _OVERSAMPLE).tolist()
            draw.circle((x, y), 8 * _OVERSAMPLE, None, INK, _OVERSAMPLE + 1)
            side, anchor = (1, "lm") if x < 0.8 * overlay.width else (-1, "rm")
            at, font = (x + side * 12 * _OVERSAMPLE, y), _font(13 * _OVERSAMPLE)
            draw.text(at, " ".join(name.split()), INK, font, anchor, stroke_width=7, stroke_fill="white")
        return overlay.reduce(_OVERSAMPLE)


@cache
def _font(size: int, style: str = "") -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts", "ttf", f"DejaVuSans{style}.ttf"), size)
