"""Nonnegativity, conservation and monotonicity, checked at every node after every step."""

from dataclasses import dataclass, replace

import numpy as np

from fem_epi.arrays import Floats
from fem_epi.backend import MPI
from fem_epi.errors import PropertyViolation, SolverError
from fem_epi.model.system import System
from fem_epi.monitors.scan import scan
from fem_epi.parallel import reduced
from fem_epi.space.space import spell

NAMES = ("nonnegativity", "conservation", "monotonicity")
#: Round-off, as a share of the largest density or, for integrals, of all the people.
_TOLERANCE = 1e-12
#: Conservation is measured from t = 0, so its round-off may grow by this much with each step.
_DRIFT_PER_STEP = 1e-14


@dataclass(frozen=True)
class Verdict:
    """Whether a property held (None if the model does not have it), and the worst value met.

    `worst` is the least density, the largest error in the count of people, or the largest change in the
    wrong direction. `where` is None for a property of integrals.
    """

    holds: bool | None
    worst: float | None = None
    compartment: str | None = None
    when: float | None = None
    where: list[float] | None = None
    first_broken: float | None = None


@dataclass(frozen=True)
class _Finding:
    """How far one rank's nodes went the wrong way. Larger is worse."""

    excess: float = -np.inf
    row: int | None = None
    node: int | None = None
    t: float = 0.0


class Properties:
    """The checks of one run. Every method is collective."""

    def __init__(self, system: System, state: Floats, stop: bool) -> None:
        self._system, self._space, self._stop = system, system.space, stop
        count = system.compartments
        self._directions = _directions(system)
        self._applies = [not system.customs, True, bool(self._directions.any())]
        self._population = state[:count].sum(axis=0)
        self._people = float(self._space.integrate(self._population))
        self._worst, self._earlier = [_Finding()] * 3, [Verdict(None)] * 3
        self._first_broken: list[float | None] = [None] * 3
        self._conceded = [False] * 3
        self._scale, self._steps, self._inspected = 0.0, 0, -1.0
        self._previous = np.empty(count if system.movements else (np.count_nonzero(self._directions), len(state[0])))
        self._remember(state)

    def objects(self, t: float, state: Floats) -> bool:
        """Whether a step to this state would break a property."""
        self._inspect(t, state)
        return any(broken and not conceded for broken, conceded in zip(self._broken, self._conceded, strict=True))

    def concede(self) -> None:
        """No step avoids the last objection, so it is the model that breaks the property."""
        if self._stop:
            self._record()
            raise PropertyViolation(f"{self._complaint()} No step is short enough: the model itself does this.")
        self._conceded = [a or b for a, b in zip(self._conceded, self._broken, strict=True)]

    def observe(self, t: float, state: Floats, steps: int) -> None:
        """Check an accepted state."""
        if t != self._inspected:
            self._inspect(t, state)
        news = self._record()
        if any(self._broken) and self._stop:
            raise PropertyViolation(self._complaint())
        if any(news):
            self._space.warn(self._complaint(news.index(True)))
        self._steps = steps
        self._remember(state)

    def verdicts(self) -> dict[str, Verdict]:
        """The verdicts so far."""
        verdicts = {}
        for index, name in enumerate(NAMES):
            verdict, earlier, first = (
                self._locate(index, self._worst[index]),
                self._earlier[index],
                self._first_broken[index],
            )
            if earlier.worst is not None and (
                verdict.worst is None or _signed(index, earlier.worst) >= _signed(index, verdict.worst)
            ):
                verdict = earlier
            verdicts[name] = (
                replace(verdict, holds=first is None, first_broken=first) if self._applies[index] else Verdict(None)
            )
        return verdicts

    def resume(self, verdicts: dict[str, Verdict], state: Floats, steps: int) -> None:
        """Go on from a checkpoint."""
        self._earlier = [verdicts[name] for name in NAMES]
        self._first_broken = [verdict.first_broken for verdict in self._earlier]
        self._steps = steps
        self._remember(state)

    def _record(self) -> list[bool]:
        """Enter the last inspection in the verdicts, and say which properties it is the first to break."""
        pairs = zip(self._worst, self._findings, strict=True)
        self._worst = [max(pair, key=lambda finding: finding.excess) for pair in pairs]
        news = [broken and first is None for broken, first in zip(self._broken, self._first_broken, strict=True)]
        self._first_broken = [
            self._inspected if new else first for new, first in zip(news, self._first_broken, strict=True)
        ]
        return news

    def _remember(self, state: Floats) -> None:
        """Keep what the next step's monotonicity is measured against."""
        if self._system.movements:
            self._previous[:] = self._space.integrate(state[: self._system.compartments])
        else:
            for slot, row in enumerate(np.flatnonzero(self._directions)):
                self._previous[slot] = state[row]

    def _inspect(self, t: float, state: Floats) -> None:
        system, space, count = self._system, self._space, self._system.compartments
        balance = -1 if system.layout.balance is None else system.layout.balance
        nodal = not system.movements
        previous = self._previous if nodal else state
        excess, places = np.empty(4), np.empty((3, 2), dtype=np.int64)
        integrals: Floats = np.empty(count + 1)
        scan(
            state,
            count,
            balance,
            nodal,
            self._population,
            previous,
            self._directions,
            space.mass,
            excess,
            places,
            integrals,
        )
        integrals = reduced(space.comm, integrals)
        if not np.isfinite(integrals).all():
            raise SolverError(f"the solution is no longer finite at t = {t:.6g}.")
        findings = [_Finding(float(e), int(row), int(node), t) for e, (row, node) in zip(excess, places, strict=False)]
        findings[1] = replace(findings[1], row=None)
        if not nodal:
            people = integrals[:count].sum()
            wrong_way = np.where(
                self._directions != 0, self._directions * (self._previous - integrals[:count]), -np.inf
            )
            findings[1] = _Finding(abs(people - integrals[count] - self._people), t=t)
            findings[2] = _Finding(float(wrong_way.max()), int(wrong_way.argmax()), t=t)
        *excesses, peak = reduced(space.comm, [*(finding.excess for finding in findings), excess[3]], MPI.MAX)
        self._scale = max(self._scale, peak)
        scale = self._scale if nodal else max(self._people, np.abs(integrals).sum())
        allowed = (
            _TOLERANCE * self._scale,
            (10 * _TOLERANCE + _DRIFT_PER_STEP * self._steps) * scale,
            _TOLERANCE * scale,
        )
        self._broken = [
            bool(applies and e > limit) for applies, e, limit in zip(self._applies, excesses, allowed, strict=True)
        ]
        self._findings, self._inspected = findings, t

    def _locate(self, index: int, finding: _Finding) -> Verdict:
        """The worst of the ranks' findings."""
        comm = self._space.comm
        excess, rank = comm.allreduce((finding.excess, comm.rank), MPI.MAXLOC)
        if excess == -np.inf:
            return Verdict(None)
        verdict = None
        if comm.rank == rank:
            name = None if finding.row is None else self._system.layout.compartments[finding.row]
            where = None if finding.node is None else self._space.position(finding.node)
            verdict = Verdict(None, _signed(index, float(excess)) + 0.0, name, finding.t, where)
        return comm.bcast(verdict, root=rank)

    def _complaint(self, index: int | None = None) -> str:
        index = self._broken.index(True) if index is None else index
        found = self._locate(index, self._findings[index])
        place = f"at {spell(found.where)}" if found.where else "over the whole domain"
        if index == 0:
            what = f"{found.compartment} went negative, to {found.worst:.4g},"
        elif index == 1:
            what = f"the count of people is off by {found.worst:.4g}"
        else:
            rises = self._directions[self._system.layout.compartments.index(found.compartment or "")] > 0
            what = f"{found.compartment}, which can only {'rise, fell' if rises else 'fall, rose'} by {found.worst:.4g}"
        return f"{NAMES[index]} is broken: {what} {place} at t = {found.when:.6g}."


def _signed(index: int, value: float) -> float:
    """Between an excess and a verdict's worst value: a density is worse the lower it is."""
    return -value if index == 0 else value


def _directions(system: System) -> Floats:
    """For each compartment: −1 if it has no inflow, +1 if it has no outflow, and otherwise 0."""
    gains, loses = np.zeros((2, system.compartments), dtype=bool) | bool(system.customs)
    for flow in system.flows:
        if flow.target is not None:
            gains[flow.target] = True
            loses[flow.target] |= bool(flow.rate and flow.rate.signed)
        if flow.source is not None:
            loses[flow.source] = True
    for movement in system.movements:
        if movement.leaks:
            loses[list(movement.compartments)] = True
            gains[list(movement.compartments)] |= movement not in system.diffusions
    return np.where(~gains, -1.0, np.where(~loses, 1.0, 0.0))
