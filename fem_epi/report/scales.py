"""Colour scales and the wording of numbers, shared by the page and the pictures."""

import math
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Land where a value is below the scale, or which the epidemic never reached.
BLANK = "#e9ecef"
#: Each runs steadily from light to dark or back, so it reads in grey and with any colour vision.
RAMPS = {
    "density": ("#fdf3c4", "#fdd276", "#fb9f4a", "#ee6440", "#c4344f", "#8c2571", "#4f1a78"),
    "arrival": ("#440154", "#443983", "#31688e", "#21918c", "#35b779", "#90d743", "#fde725"),
    "attack": ("#fff5eb", "#fdd9b4", "#fca572", "#f46d43", "#d7301f", "#ad141a", "#7f0a14"),
}
_WARM = ("#d55e00", "#e69f00", "#cc79a7", "#8c510a", "#a50f15")
_COOL = ("#0072b2", "#009e73", "#56b4e9", "#777777", "#3f3d99", "#7f9a00")
_FLOWS = ("#7a5195", "#444444", "#a6a028", "#00868b")


@dataclass(frozen=True)
class Scale:
    """A map from values to the codes 1 to 255. Code 0 is blank."""

    ramp: str
    low: float
    high: float

    @property
    def logarithmic(self) -> bool:
        """Densities span many decades. Times and shares do not."""
        return self.ramp == "density"

    def position(self, values: Any) -> NDArray[Any]:
        """From 0 at the low end to 1 at the high end, and beyond."""
        if not self.logarithmic:
            return (np.asarray(values) - self.low) / (self.high - self.low)
        return (np.log(np.maximum(values, self.low / 2)) - math.log(self.low)) / math.log(self.high / self.low)

    def codes(self, values: NDArray[Any]) -> NDArray[np.uint8]:
        """Blank stands for NaN too."""
        position = self.position(values)
        # Round-off must not blank a value that is the scale's own low end.
        return np.where(position >= -1e-4, np.clip(position, 0, 1) * 254 + 1.5, 0).astype(np.uint8)

    def ticks(self) -> list[tuple[float, str]]:
        """Round values, as positions with labels."""
        if self.logarithmic and self.high > 8 * self.low:
            powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
            factors = (1, 2, 5) if self.high < 200 * self.low else (1,)
            values = [factor * 10.0**power for power in powers[:: 1 + len(powers) // 10] for factor in factors]
        else:
            step = round_below((self.high - self.low) / 3)
            values = [step * k for k in range(math.floor(self.low / step), math.ceil(self.high / step) + 1)]
        label = percent if self.ramp == "attack" else number
        return [(float(at), label(v)) for v in values if -1e-6 <= (at := self.position(v)) <= 1 + 1e-6]

    def colours(self) -> NDArray[np.uint8]:
        """Red, green and blue for each code."""
        blank, *stops = (list(bytes.fromhex(colour[1:])) for colour in (BLANK, *RAMPS[self.ramp]))
        along = np.linspace(0, len(stops) - 1, 255)
        ramp = np.transpose([np.interp(along, range(len(stops)), channel) for channel in np.transpose(stops)])
        return np.vstack([blank, ramp.round()]).astype(np.uint8)


def line_colours(summary: dict[str, Any]) -> dict[str, str]:
    """A colour for each compartment and each flow. The infected have the warm ones."""
    infected = summary["infected"]
    others = [name for name in summary["compartments"] if name not in infected]
    groups = ((infected[::-1], _WARM), (others, _COOL), (summary["flows"], _FLOWS))
    return {name: colour for names, colours in groups for name, colour in zip(names, cycle(colours))}


def density_scale(frames: NDArray[Any], summary: dict[str, Any]) -> Scale:
    """One scale for all frames: five decades on a map and three elsewhere, or up to ten to show the first cases."""
    peaks = frames.max(axis=1)
    high = float(peaks.max())
    if not 1e-25 < high < math.inf:
        return Scale("density", 0.01, 1.0)
    first = float(peaks[0]) if peaks[0] > 0 else high
    low = max(min((1e-5 if summary["projection"] else 1e-3) * high, 1e-2 * first), 1e-10 * high, float(frames.min()))
    return Scale("density", min(low, high / 1.25), high)


def arrival_scale(arrival: NDArray[Any]) -> Scale:
    """From the start to the last arrival."""
    return Scale("arrival", 0.0, float(np.nanmax(arrival, initial=0)) or 1.0)


def attack_scale(attack_rate: NDArray[Any]) -> Scale:
    """Where people move onto nearly empty land the rate has no bound, so the top 2% cannot lift it past 100%."""
    finite = np.append(attack_rate[np.isfinite(attack_rate)], 0)
    high = min(float(finite.max()), max(1.0, float(np.quantile(finite, 0.98))))
    return Scale("attack", 0.0, high if high > 1e-25 else 1.0)


def round_below(value: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is at most `value`."""
    power = 10.0 ** math.floor(math.log10(value))
    return max(factor * power for factor in (0.5, 1, 2, 5) if factor * power <= value)


def number(value: float | None, digits: int = 4) -> str:
    """A number for a reader, or a dash for none."""
    if value is None:
        return "–"
    return f"{value:,.0f}" if min(1000, 10**digits - 0.5) <= abs(value) < 1e12 else f"{value:.{digits}g}"


def percent(share: float | None) -> str:
    """A share as a percentage."""
    return "–" if share is None else f"{number(100 * share, 3)}%"
