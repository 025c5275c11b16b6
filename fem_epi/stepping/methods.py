"""The fixed-step methods by name: each one's order, its step bound, and the models it cannot solve."""

from collections.abc import Callable
from dataclasses import dataclass

from fem_epi.model.bounds import Bound, Extremes
from fem_epi.model.system import System
from fem_epi.operators.contact import Taylor
from fem_epi.scenario.sections import Time
from fem_epi.stepping import explicit, integral
from fem_epi.stepping.linearly_implicit import Imex, Patankar, SemiImplicit
from fem_epi.stepping.pairs import SSP_COEFFICIENT
from fem_epi.stepping.scheme import Scheme
from fem_epi.stepping.theta import Splitting, Theta


@dataclass(frozen=True)
class Method:
    """A bound of None means that no step is known to be safe; an infinite one, that all are."""

    order: int
    scheme: Callable[[System, Time], Scheme]
    bound: Callable[[Extremes, Time], Bound | None] = lambda extremes, time: None
    objection: Callable[[System], str | None] = lambda system: None


def _semi_implicit_bound(extremes: Extremes, time: Time) -> Bound:
    bounds = [extremes.taylor_pressure(1 - time.weight)]
    if time.weight < 1:
        bounds.append(extremes.euler().times(1 / (1 - time.weight)))
    if time.weight > 0:
        bounds.append(extremes.growth(births=True).times(1 / time.weight))
    return min(bounds)


def _integral_bound(extremes: Extremes, time: Time) -> Bound:
    return min(extremes.flows_alone(extremes.system.infected), extremes.taylor_pressure(1))


def _imex_bound(extremes: Extremes, time: Time) -> Bound:
    return extremes.euler(extremes.system.diffusion_and_rest()[1].movements)


def _patankar_bound(extremes: Extremes, time: Time) -> Bound | None:
    return None if isinstance(extremes.system.contact, Taylor) else extremes.growth(births=False)


def _needs_flows(system: System) -> str | None:
    return "it works flow by flow, and terms written in Python are not flows" if system.customs else None


def _integral_objection(system: System) -> str | None:
    if isinstance(system.contact, Taylor) and any(
        flow.rate and flow.source not in system.infected for flow in system.flows
    ):
        return "it counts some of the vaccinated as infected, which can turn the Taylor pressure negative"
    return integral.objection(system)


METHODS: dict[str, Method] = {
    "euler": Method(1, lambda system, _: explicit.euler(system), lambda extremes, _: extremes.euler()),
    "ssprk22": Method(2, lambda system, _: explicit.ssprk22(system), lambda extremes, _: extremes.euler()),
    "ssprk33": Method(3, lambda system, _: explicit.SSPRK33(system), lambda extremes, _: extremes.euler()),
    "ssprk104": Method(4, lambda system, _: explicit.ssprk104(system), lambda e, _: e.euler().times(SSP_COEFFICIENT)),
    "semi-implicit": Method(
        1, lambda system, time: SemiImplicit(system, time.weight), _semi_implicit_bound, _needs_flows
    ),
    "integral": Method(1, lambda system, _: integral.Integral(system), _integral_bound, _integral_objection),
    "imex": Method(1, lambda system, _: Imex(system), _imex_bound),
    "patankar": Method(2, lambda system, _: Patankar(system), _patankar_bound, _needs_flows),
    # Order 2 for the default θ = 0.5, and 1 for any other.
    "theta": Method(2, lambda system, time: Theta(system, time.theta)),
    "splitting": Method(1, lambda system, time: Splitting(system, time.theta, time.substeps)),
}
