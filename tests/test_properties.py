"""Each check fires when its property is broken, and says where."""

import numpy as np
import pytest
from support import LINE, broken, setup, sir

import fem_epi
from fem_epi.monitors.properties import Properties
from fem_epi.operators.laplacian import Laplacian

SHARP = {
    "domain": LINE,
    "transmission": {"form": "taylor", "radius": 0.3},
    "initial": {"S": 1, "I": "0.1 * exp(-(x - 0.5)**2 / 0.005)"},
}


def test_too_long_a_step_stops_the_run_and_names_a_safe_one():
    scenario = sir(domain=LINE, initial={"S": 1, "I": "x"}, time={"end": 3, "method": "euler", "step": 1.5})
    message = r"S went negative, to -0\.5, at \(1\) at t = 1\.5\. A step of at most 0\.5 is safe"
    with pytest.raises(fem_epi.PropertyViolation, match=message):
        fem_epi.run(scenario)
    verdict = fem_epi.run(scenario.replace({"checks.on_violation": "warn", "time.end": 1.5})).properties[
        "nonnegativity"
    ]
    assert (verdict.holds, verdict.worst, verdict.compartment, verdict.where, verdict.when) == (
        False,
        -0.5,
        "S",
        [1],
        1.5,
    )


def test_taylor_form_refuses_a_peak_that_would_make_s_grow():
    with pytest.raises(fem_epi.InputError, match=r"too sharp.*\(0\.5\).*nonlocal"):
        fem_epi.check(sir(**SHARP))


@pytest.mark.parametrize("method", ["euler", "auto"])
def test_monotonicity_fires_on_that_peak(method):
    result = fem_epi.run(sir(**SHARP, checks={"on_violation": "warn"}, time={"end": 0.2, "method": method}))
    assert broken(result) == ["monotonicity"]
    assert result.properties["monotonicity"].compartment == "S"


def test_conservation_fires_when_an_operator_loses_people(monkeypatch):
    honest = Laplacian.add

    def leaky(self, values, factor, out, replace):
        honest(self, values, factor, out, replace)
        out[0] -= 1e-8 * values[0]

    monkeypatch.setattr(Laplacian, "add", leaky)
    with pytest.raises(fem_epi.PropertyViolation, match="count of people is off"):
        fem_epi.run(sir(movement={"diffusion": 0.01}, time={"end": 1, "method": "euler"}))


@pytest.mark.parametrize("node", [0, 1023, 1024, 2500])
@pytest.mark.parametrize(
    ("change", "name"),
    [((0, 1e-9, 0), "conservation"), ((1e-9, -1e-9, 0), "monotonicity"), ((0, 1e-9, -1e-9), "nonnegativity")],
)
def test_one_wrong_node_is_found(node, change, name):
    with setup(sir(domain={**LINE, "cells": 2500}, initial={"S": 1, "I": 1})) as case:
        properties, state = Properties(case.system, case.start, stop=False), case.start.copy()
        assert not properties.objects(0.5, state)
        state[:3, node] += change
        properties.observe(1.0, state, 1)
        verdict = properties.verdicts()[name]
        assert verdict.holds is False
        assert verdict.where == case.system.space.points[node].tolist()
        assert abs(verdict.worst) == pytest.approx(1e-9, rel=1e-5)


def test_a_state_that_is_not_finite_stops_even_a_run_that_only_warns():
    scenario = sir(time={"end": 1000, "method": "euler", "step": 20}, checks={"on_violation": "warn"})
    with pytest.raises(fem_epi.SolverError, match="no longer finite"), np.errstate(all="ignore"):
        fem_epi.run(scenario)


@pytest.mark.parametrize(("waning", "holds"), [(0, True), (0.1, None), ({"steps": [[0, 0], [1, 0.1]]}, None)])
def test_a_flow_whose_rate_is_zero_leaves_monotonicity_in_force(waning, holds):
    assert fem_epi.run(sir(parameters={"recovery": 0.3, "waning": waning})).properties["monotonicity"].holds is holds
