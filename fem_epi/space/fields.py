"""A scenario's formulas, evaluated on the nodes."""

import bisect
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from fem_epi.arrays import Coefficient
from fem_epi.parallel import collective, largest
from fem_epi.scenario.formulas import PLACE, STAGE, TIME, Formula, Parameters
from fem_epi.space.space import Space, spell

_SAMPLES = 128


class Timeline:
    """The times at which rates jump. A step that ends on a jump must see the rates from before it."""

    def __init__(self, end: float) -> None:
        self.end = end
        self.jumps: list[float] = []
        self._window = (-math.inf, math.inf)

    def add(self, times: Iterable[float]) -> None:
        """Take note of more jumps."""
        self.jumps = sorted({*self.jumps, *(t for t in times if t > 0)})

    def enter(self, t: float) -> None:
        """Start a step at `t`. Until the next call, times are kept strictly between the jumps around it."""
        index = bisect.bisect_right(self.jumps, t)
        before, after = [-math.inf, *self.jumps, math.inf][index : index + 2]
        self._window = (math.nextafter(before, math.inf), math.nextafter(after, -math.inf))

    def inside(self, t: float) -> float:
        """The time at which to evaluate rates for a stage at `t`."""
        return min(max(t, self._window[0]), self._window[1])


class Field:
    """A formula on the owned nodes, evaluated again only when it may have changed. Calls are collective."""

    def __init__(self, formula: Formula, space: Space, timeline: Timeline, signed: bool) -> None:
        self.formula, self._space, self._timeline, self.signed = formula, space, timeline, signed
        self.steady = not formula.variables & TIME
        self.uniform = not formula.variables & PLACE
        self._cached: tuple[float, Coefficient] | None = None

    def __call__(self, t: float) -> Coefficient:
        """The value for a stage of the current step."""
        return self.at(t if self.steady else self._timeline.inside(t))

    def at(self, t: float) -> Coefficient:
        """The value at any time."""
        moment = t if "t" in self.formula.variables else bisect.bisect_right(self.formula.jumps, t)
        if self._cached is None or self._cached[0] != moment:
            if self.uniform:
                self._cached = moment, self._evaluate(t)
            else:
                with collective(self._space.comm):
                    self._cached = moment, self._evaluate(t)
        assert self._cached
        return self._cached[1]

    def sample_times(self) -> list[float]:
        """Times that show the range of the field: all its stages, and an even spread if it uses `t`."""
        end = self._timeline.end
        times = [0.0, *(t for t in self._timeline.jumps if t < end)] if not self.steady else [0.0]
        return sorted({*times, *np.linspace(0, end, _SAMPLES + 1)}) if "t" in self.formula.variables else times

    def peak(self) -> Coefficient:
        """The greatest value at each node during the run."""
        peak = self.at(0.0)
        for t in self.sample_times()[1:]:
            peak = np.maximum(peak, self.at(t))
        return peak

    def vanishes(self) -> bool:
        """Whether it is zero everywhere and always. What is written in terms of `t` is taken not to be."""
        if "t" in self.formula.variables:
            return False
        stages = (0.0, *self.formula.jumps) if STAGE in self.formula.variables else (0.0,)
        return not any(largest(self._space.comm, np.abs(self.at(t))) > 0 for t in stages)

    def _evaluate(self, t: float) -> Coefficient:
        value = self.formula.evaluate({"t": t, **self._space.variables(self.formula.variables)})
        if np.shape(value) not in ((), (self._space.size,)) or (self.uniform and np.ndim(value)):
            raise self.formula.error(f"it gives an array of shape {np.shape(value)}, not one value for each node")
        if not self.uniform:
            value = np.ascontiguousarray(np.broadcast_to(value, self._space.size))
        values = np.atleast_1d(value)
        if not (finite := np.isfinite(values)).all():
            raise self._fault("not a finite number", values, int(finite.argmin()), t)
        if not self.signed and (values < 0).any():
            # A difference such as `peak - seed` may miss zero by round-off.
            if values.min() < -4 * np.finfo(float).eps * values.max():
                raise self._fault("negative", values, int(values.argmin()), t)
            value = np.where(values < 0, 0.0, values)
        return value

    def _fault(self, what: str, values: Any, node: int, t: float) -> Exception:
        where = "" if self.uniform else f" at {spell(self._space.position(node))}"
        when = "" if self.steady else f" when t = {t:.6g}"
        return self.formula.error(f"it is {what} ({values[node]:.4g}){where}{when}")


class Fields:
    """Makes the fields of one run."""

    def __init__(self, space: Space, parameters: Parameters, end: float) -> None:
        self.space, self.parameters, self.timeline = space, parameters, Timeline(end)

    def field(self, key: str, value: Any, signed: bool = False, uniform: bool = False) -> Field:
        """The field of a key. Unless it is `signed`, a negative value is an error."""
        allowed = TIME if uniform else TIME | self.space.variable_names
        formula = self.parameters.formula(key, value, allowed)
        self.timeline.add(formula.jumps)
        return Field(formula, self.space, self.timeline, signed)
