"""Expressions joined to the parameters that they use, so that only variables are left to supply."""

import bisect
import graphlib
import keyword
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fem_epi.arrays import Coefficient, Indices
from fem_epi.errors import InputError, bad_value, quoted, suggestion
from fem_epi.scenario.base import ByRegion, Steps
from fem_epi.scenario.expressions import FUNCTIONS, Expression, Values, from_callable, parse

#: `<region>` and `<stage>` stand for the use of { regions } and { steps }; no expression can spell them.
REGION, STAGE = "<region>", "<stage>"
PLACE = frozenset({"x", "y", "lon", "lat", REGION})
TIME = frozenset({"t", STAGE})
KERNEL = frozenset({"r", "theta", "radius"})
_VARIABLES = PLACE | TIME | KERNEL | {"pi"}


@dataclass(frozen=True)
class Labels:
    """The region of each of some points."""

    names: tuple[str, ...]
    indices: Indices


@dataclass(frozen=True)
class Formula:
    """The value of one key, as a function of the variables that it depends on."""

    key: str
    source: object
    variables: frozenset[str]
    evaluate: Callable[[Values], Coefficient]
    #: When its { steps } change.
    jumps: tuple[float, ...] = ()

    def error(self, problem: str) -> InputError:
        """An error that names this key and its value."""
        return bad_value(self.key, self.source, problem)


@dataclass
class Parameters:
    """A scenario's parameters, from which its formulas are made."""

    definitions: Mapping[str, Any]
    max_depth: int
    #: Times at which any formula made so far compares `t` with a constant.
    switches: set[float] = field(default_factory=set)
    used: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._jumps: dict[str, list[float]] = {}
        for name, value in self.definitions.items():
            if not name.isidentifier() or keyword.iskeyword(name) or name in _VARIABLES or name in FUNCTIONS:
                raise bad_value(f"parameters.{name}", _plain(value), "this name is reserved, or is not a word")
        self._parsed = {name: self._parse(f"parameters.{name}", value) for name, value in self.definitions.items()}
        graph = {name: sorted(parsed.names - _VARIABLES) for name, parsed in self._parsed.items()}
        try:
            self._order = list(graphlib.TopologicalSorter(graph).static_order())
        except graphlib.CycleError as cycle:
            names = cycle.args[1]
            problem = f"it is defined by itself: {' → '.join(reversed(names))}"
            raise bad_value(f"parameters.{names[0]}", _plain(self.definitions[names[0]]), problem) from None

    def formula(self, key: str, value: Any, allowed: Collection[str]) -> Formula:
        """The formula of a key, which may depend on the `allowed` variables only."""
        if isinstance(value, str) and value in self.definitions:
            self.used.add(value)
            # A fault in the value lies where the parameter is defined.
            key, value = f"parameters.{value}", self.definitions[value]
        expression = self._parse(key, value)
        needed, variables = self._needs(expression)
        self.used.update(needed)
        for name in sorted(variables - set(allowed)):
            usable = ", ".join(sorted(v for v in allowed if v.isidentifier()))
            what = {REGION: "{ regions } needs a domain with regions", STAGE: "{ steps } cannot be used here"}
            problem = what.get(name, f"{name} cannot be used here. The variables here are: {usable}")
            raise bad_value(key, _plain(value), problem)
        for part in (expression, *(self._parsed[name] for name in needed)):
            constants = [switch for switch in part.switches if not self._needs(switch)[1]]
            self.switches.update(float(self._evaluator(switch)({})) for switch in constants)
        jumps = {t for owner in (key, *(f"parameters.{n}" for n in needed)) for t in self._jumps.get(owner, ())}
        return Formula(key, _plain(value), variables, self._evaluator(expression), tuple(sorted(jumps)))

    def _needs(self, expression: Expression) -> tuple[list[str], frozenset[str]]:
        """The parameters behind an expression, in the order to evaluate them, and the variables behind those."""
        names = set(expression.names)
        for name in reversed(self._order):
            if name in names:
                names |= self._parsed[name].names
        return [name for name in self._order if name in names], frozenset(names & _VARIABLES) - {"pi"}

    def _evaluator(self, expression: Expression) -> Callable[[Values], Coefficient]:
        needed = self._needs(expression)[0]

        def evaluate(variables: Values) -> Coefficient:
            values = {"pi": np.pi, **variables}
            # Both branches of a `where` are computed, so only the final value can be judged.
            with np.errstate(all="ignore"):
                for name in needed:
                    values[name] = self._parsed[name].evaluate(values)
                result = np.asarray(expression.evaluate(values), dtype=np.float64)
            return result if result.ndim else float(result)

        return evaluate

    def _parse(self, key: str, value: Any, owner: str | None = None) -> Expression:
        owner = owner or key
        if isinstance(value, Steps):
            times = [time for time, _ in value.steps]
            self._jumps.setdefault(owner, []).extend(times[1:])
            return _stepwise(times, [self._parse(f"{key}.steps", part, owner) for _, part in value.steps])
        if isinstance(value, ByRegion):
            parts = {name: self._parse(f"{key}.regions.{name}", v, owner) for name, v in value.regions.items()}
            default = None if value.default is None else self._parse(f"{key}.default", value.default, owner)
            return _regional(key, parts, default)
        if isinstance(value, float | int):
            return Expression(lambda _: value)
        try:
            expression = parse(value, self.max_depth) if isinstance(value, str) else from_callable(value)
        except InputError as error:
            raise bad_value(key, value, str(error)) from None
        for name in sorted(expression.names - _VARIABLES - set(self.definitions)):
            choices = [*self.definitions, *sorted(v for v in _VARIABLES if v.isidentifier())]
            raise bad_value(key, value, f"{name} is not defined in [parameters]. {suggestion(name, choices)}")
        return expression


def _plain(value: Any) -> Any:
    return value.model_dump(exclude_none=True) if isinstance(value, Steps | ByRegion) else value


def _combined(evaluate: Callable[[Values], Any], variable: str, parts: Collection[Expression]) -> Expression:
    names = frozenset({variable}).union(*(part.names for part in parts))
    return Expression(evaluate, names, tuple(switch for part in parts for switch in part.switches))


def _stepwise(times: list[float], parts: list[Expression]) -> Expression:
    def evaluate(values: Values) -> Any:
        return parts[max(bisect.bisect_right(times, values["t"]) - 1, 0)].evaluate(values)

    return _combined(evaluate, STAGE, parts)


def _regional(key: str, parts: dict[str, Expression], default: Expression | None) -> Expression:
    def evaluate(values: Values) -> Any:
        labels: Labels = values[REGION]
        result = np.nan if default is None else default.evaluate(values)
        for name, part in parts.items():
            if name not in labels.names:
                hint = suggestion(name, labels.names)
                raise InputError(f"{key}.regions: there is no region {quoted(name)}. {hint}")
            result = np.where(labels.indices == labels.names.index(name), part.evaluate(values), result)
        if default is None and (missing := [name for name in labels.names if name not in parts]):
            raise InputError(f"{key}.default is missing, and the region {quoted(missing[0])} has no value")
        return result

    return _combined(evaluate, REGION, [*parts.values(), *([default] if default else [])])
