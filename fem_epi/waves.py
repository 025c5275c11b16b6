"""Epidemic waves: a front measured from a run, and the profile of a travelling wave of the Taylor form."""

import math
from dataclasses import dataclass

import numpy as np

from fem_epi.arrays import Floats
from fem_epi.errors import InputError, bad_value


@dataclass(frozen=True)
class Front:
    """How far the epidemic had got at each frame, and its speed over the last third of the way."""

    times: Floats
    positions: Floats
    speed: float


def measure_front(distances: Floats, arrival: Floats, times: Floats) -> Front:
    """The front that reached nodes at these distances at these times."""
    reached = arrival > 0
    order = np.argsort(arrival[reached])
    arrival, furthest = arrival[reached][order], np.maximum.accumulate(distances[reached][order])
    # The nodes that set a new record lie on the leading edge.
    leading = np.flatnonzero(np.diff(furthest, prepend=-np.inf) > 0)
    arrival, furthest = arrival[leading], furthest[leading]
    late = furthest >= furthest[-1] - (furthest[-1] - furthest[0]) / 3 if len(leading) else leading
    if len(np.unique(arrival[late])) < 2:
        raise InputError("there is no front to measure: the epidemic has not spread across enough nodes")
    return Front(times, np.interp(times, arrival, furthest), float(np.polyfit(arrival[late], furthest[late], 1)[0]))


@dataclass(frozen=True)
class Wave:
    """The densities of a wave that travels towards +x, against ξ = x − ct. I peaks at ξ = 0."""

    speed: float
    xi: Floats
    S: Floats
    I: Floats  # noqa: E741
    R: Floats


def travelling_wave(theta: float, phi: float, recovery: float, density: float, speed: float | None = None) -> Wave:
    """Solve Horváth's wave equations for lsSIR, with `density` susceptibles ahead. The default speed is the least.

    I′ = (c/φ)·log(S/S₊) − (ϑc/bφ)(I + S − S₊) and S′ = (b/c)I − I′.
    """
    from scipy.integrate import solve_ivp
    from scipy.special import lambertw

    if min(theta, phi, recovery) <= 0 or density * theta <= recovery:
        raise bad_value("density", density, "a wave needs positive rates, and a density above recovery/theta")
    least = 2 * math.sqrt(density * phi * (density * theta - recovery))
    c = least if speed is None else speed
    if c < least * (1 - 1e-12):
        raise bad_value("speed", speed, f"no wave is slower than {least:.6g}")
    r0 = theta * density / recovery
    behind = -density / r0 * float(lambertw(-r0 * math.exp(-r0)).real)

    def slopes(_: float, y: Floats) -> list[float]:
        s, i = y
        rise = c / phi * math.log(s / density) - theta * c / (recovery * phi) * (i + s - density)
        return [recovery / c * i - rise, rise]

    def gone(_: float, y: Floats) -> float:
        return y[1] - 1e-7 * density

    gone.terminal, gone.direction = True, -1  # type: ignore[attr-defined]
    # The state behind the wave is a saddle, and the wave is the orbit that leaves it.
    growth = (-c + math.sqrt(c**2 + 4 * behind * phi * (recovery - theta * behind))) / (2 * behind * phi)
    first = 1e-7 * (density - behind)
    start = [behind + first * (recovery / (c * growth) - 1), first]
    orbit = solve_ivp(
        slopes, (0, 1e4 / growth), start, "LSODA", events=gone, dense_output=True, rtol=1e-10, atol=1e-14 * density
    )
    xi = np.linspace(0, orbit.t[-1], 2001)
    s, i = orbit.sol(xi)
    return Wave(c, xi - xi[i.argmax()], s, i, density - s - i)
