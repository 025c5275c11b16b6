"""Where steps end and frames fall. It depends on the scenario alone, so a resumed run takes the same steps."""

import bisect
import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fem_epi.errors import bad_value
from fem_epi.scenario.sections import Limits

_DEFAULT_FRAMES = 50
_SAME_TIME = 1e-9


class Schedule:
    """Steps land on each frame and each jump of a rate. Fixed steps are counted from the last such stop."""

    def __init__(
        self, end: float, step: float | None, every: float | None, jumps: Sequence[float], limits: Limits
    ) -> None:
        self.step = step
        if step and end > limits.steps * step:
            advice = 'Take a longer step, or method = "auto".'
            raise bad_value(
                "time.step",
                step,
                f"that is {end / step:.3g} steps, more than limits.steps = {limits.steps:,}. {advice}",
            )
        if every and end > limits.frames * every:
            raise bad_value(
                "output.every", every, f"that is {end / every:.3g} frames, more than limits.frames = {limits.frames:,}"
            )
        edges = [0.0, *(t for t in jumps if t < end), end]
        if every or not step:
            frames = _multiples(0.0, end, every or _round_interval(end))
        else:
            stride = step * max(1, round(end / step / _DEFAULT_FRAMES))
            frames = [t for start, stop in pairwise(edges) for t in _multiples(start, stop, stride)]
        # A frame that misses a jump by round-off moves onto it, so that no step is a sliver.
        self.frames = [*(_snapped(t, edges) for t in frames), end]
        self._frame_times = set(self.frames)
        self._stops = sorted({*self.frames, *edges})

    def is_frame(self, t: float) -> bool:
        """Whether the state at t is to be recorded."""
        return t in self._frame_times

    def target(self, t: float) -> float:
        """Where the step from t must end or, with no fixed step, the time that it may not pass."""
        index = bisect.bisect_right(self._stops, t)
        anchor, stop = self._stops[index - 1], self._stops[index]
        if not self.step:
            return stop
        target = anchor + (math.floor((t - anchor) / self.step + 1e-6) + 1) * self.step
        return stop if target > stop - 1e-6 * min(self.step, stop - anchor) else target


def _multiples(start: float, stop: float, interval: float) -> list[float]:
    """From `start` up to but not including `stop`. Fifteen digits make 3 × 0.1 come out as 0.3."""
    count = max(math.ceil((stop - start) / interval - _SAME_TIME), 1)
    return [start, *(float(f"{start + k * interval:.15g}") for k in range(1, count))]


def _round_interval(end: float) -> float:
    """The round number that gives nearest to the default count of frames."""
    rough = end / _DEFAULT_FRAMES
    candidates = 10.0 ** math.floor(math.log10(rough)) * np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])
    return float(candidates[np.abs(np.log(candidates / rough)).argmin()])


def _snapped(t: float, edges: list[float]) -> float:
    index = bisect.bisect_left(edges, t)
    return next((edge for edge in edges[max(index - 1, 0) : index + 1] if math.isclose(t, edge, rel_tol=1e-12)), t)
