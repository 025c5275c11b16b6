"""Each method against what it declares."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support import LINE, broken, order, random_square, setup, sir

import fem_epi
from fem_epi.model.linearisation import jacobian
from fem_epi.stepping.methods import METHODS

SMALL = {"interval": [0, 1], "cells": 8}
START = {"S": "1 + x", "I": "0.2 + 0.1 * cos(pi * x)"}
NONLOCAL = {"form": "nonlocal", "radius": 0.3}
EVERYTHING = {
    "model": {"preset": "ebola"},
    "parameters": {"infection": "2 + sin(3 * t)", "vaccination": "0.2 * x * (1 + t)"},
    "transmission": NONLOCAL,
    "movement": {"diffusion": {"S": 0.01, "I": "0.01 * (1 + t)"}, "migration": {"kernel": "0.3 * exp(-r)"}},
    "boundary": {"outflow": {"S": "0.02 * (1 + t)"}, "inflow": {"E": "0.01 * exp(-t)"}},
    "initial": {**START, **dict.fromkeys("ECRQV", 0.1)},
}
MODELS = {
    "steady": {"transmission": NONLOCAL},
    "varying": {
        "transmission": NONLOCAL,
        "parameters": {"recovery": "0.4 + 0.3 * sin(2 * t)", "infection": "1 + t", "vaccination": 0.1},
    },
    "taylor": {"transmission": {"form": "taylor", "radius": 0.1}},
    "everything": EVERYTHING,
}


@pytest.mark.parametrize(
    ("method", "model"), [(a, b) for a in METHODS for b in MODELS if (a, b) != ("integral", "everything")]
)
def test_measured_order_is_the_declared_one(method, model):
    scenario = sir(**{"domain": SMALL, "initial": START, "output": {"every": 1}, "time": {"end": 1}} | MODELS[model])
    with setup(scenario) as case:
        shape, columns = case.start.shape, case.system.layout.columns
        exact = solve_ivp(
            lambda t, u: case.system.rhs(t, u.reshape(shape).copy()).ravel(),
            (0, 1),
            case.start.ravel(),
            "DOP853",
            rtol=1e-13,
            atol=1e-14,
        )
    steps = np.array([1 / 8, 1 / 16]) / (1 if METHODS[method].order == 4 else 6)
    errors = []
    for step in steps:
        result = fem_epi.run(scenario.replace({"time.method": method, "time.step": step}))
        errors.append(
            np.abs([result.final[name] for name in columns] - exact.y[:, -1].reshape(shape)[: len(columns)]).max()
        )
        assert not broken(result)
    assert order(steps, errors) == pytest.approx(METHODS[method].order, abs=0.15)


@pytest.mark.parametrize("model", MODELS)
def test_jacobian_against_a_central_difference(model):
    with setup(sir(**{"domain": SMALL, "initial": START} | MODELS[model])) as case:
        system, u = case.system, case.start
        v = np.random.default_rng(0).normal(size=u.shape)
        difference = (system.rhs(0.3, u + 1e-6 * v) - system.rhs(0.3, u - 1e-6 * v)) / 2e-6
        assert jacobian(system, 0.3, u)(v) == pytest.approx(difference, abs=1e-7)


rates = st.floats(0, 2).map(lambda rate: round(rate, 2))


@settings(max_examples=150)
@given(
    method=st.sampled_from(
        ["euler", "ssprk22", "ssprk33", "ssprk104", "semi-implicit", "integral", "imex", "patankar"]
    ),
    form=st.sampled_from(["local", "nonlocal", "taylor"]),
    preset=st.sampled_from(["sir", "seir", "ebola"]),
    movement=st.sampled_from(
        [
            {},
            {"diffusion": 0.02},
            {"diffusion": {"S": "0.05 * x", "I": 0.002}},
            {"migration": {"kernel": "2 * exp(-3 * r)"}},
            {"migration": {"kernel": "tent", "radius": 0.3}},
        ]
    ),
    boundary=st.sampled_from(["no-flux", "hostile"]),
    weight=st.sampled_from([0, 0.5, 1]),
    stretch=st.sampled_from([1, 3, 20]),
    values=st.tuples(rates, rates, rates, rates),
    seed=st.integers(0, 10**6),
)
def test_no_property_breaks_at_the_bound(method, form, preset, movement, boundary, weight, stretch, values, seed):
    parameters = dict(zip(("infection", "recovery", "vaccination", "waning"), values, strict=True), onset=1)
    parameters["infection"] += 0.1
    random = np.random.default_rng(seed)

    def patchy(x):
        return random.exponential(3, len(x)) * (random.random(len(x)) < 0.6) + (np.arange(len(x)) == len(x) // 2)

    initial = {"S": patchy, "I": patchy}
    if form == "taylor":
        # The theorems need SIR(S), people who stay put, and a pressure that starts nonnegative.
        preset, movement, boundary, initial = "sir", {}, "no-flux", {"S": patchy, "I": 0.5}
    if method == "integral":
        preset, movement = "sir", {}
        parameters |= {"waning": 0, "vaccination": 0 if form == "taylor" else parameters["vaccination"]}
    scenario = sir(
        domain={"mesh": random_square(seed, 30, stretch)},
        model={"preset": preset},
        parameters=parameters,
        transmission={"form": form, "radius": 0.25},
        movement=movement,
        boundary={"type": boundary},
        initial={
            name: (lambda x, f=f, kept={}: kept.setdefault(0, f(x))) if callable(f) else f
            for name, f in initial.items()
        },
        time={"end": 10, "method": method, "weight": weight, "step": 10},
        checks={"on_violation": "warn"},
    )
    plan = fem_epi.check(scenario)
    if plan.step_bound is None and "too long" not in plan.step_bound_reason:
        assert (method, form) == ("patankar", "taylor")
        return
    step = min(plan.step_bound or 10, 10)
    assert not broken(
        fem_epi.run(scenario.replace({"time.step": step, "time.end": min(12 * step, 10), "output.every": 10}))
    )


PAPER = {
    "domain": {"interval": [0, 10], "cells": 400},
    "parameters": {"recovery": 0.05, "waning": 0.03, "mortality": 0.01},
    "transmission": {"form": "taylor", "radius": 0.07, "kernel": "1 - r / radius"},
    "initial": {"S": "1.6 + 0.7 * exp(-(x - 2)**2 / 0.1)", "I": "1.2 * exp(-(x - 5)**2 / 0.1)"},
}


@pytest.mark.parametrize(("method", "bound"), [("semi-implicit", 16.6371), ("euler", 2.2119), ("ssprk104", 6 * 2.2119)])
def test_bounds_of_the_sirs_paper(method, bound):
    plan = fem_epi.check(sir(**PAPER, time={"end": 100, "method": method}))
    assert plan.step_bound == pytest.approx(bound, rel=1e-4)
    assert plan.step == plan.step_bound


def test_auto_takes_as_few_steps_on_a_fine_mesh():
    coarse, fine = (fem_epi.run(sir(**PAPER, time={"end": 1350}).replace({"domain.cells": n})) for n in (400, 25_600))
    assert fine.summary["implicit_steps"] > 0
    assert fine.summary["steps"] <= 2 * coarse.summary["steps"]
    assert fine.totals["I"] == pytest.approx(coarse.totals["I"], rel=0.05)
    assert fine.properties["nonnegativity"].worst > -1e-250


def test_bounds_on_kendalls_model_are_ordered_as_in_table_5_1():
    transmission = {"form": "nonlocal", "radius": 0.1, "quadrature": "elhay-kautsky"}
    result = fem_epi.run(sir(transmission=transmission, time={"end": 10, "method": "euler"}))
    plan = result.plan
    assert (
        plan.pessimistic_step_bound < plan.step_bound < result.summary["stepwise_step_bound"] < plan.stepwise_step_bound
    )


@pytest.mark.parametrize(
    ("sections", "reason"),
    [({"movement": {"diffusion": 0.1}}, "stays put"), ({"parameters": {"recovery": 1, "waning": 0.1}}, "no waning")],
)
def test_unsound_pairing_is_refused(sections, reason):
    with pytest.raises(fem_epi.InputError, match=f"time.method.*{reason}"):
        fem_epi.check(sir(**sections, time={"end": 1, "method": "integral"}))


def test_integral_method_seeds_no_outbreak_from_round_off():
    initial = {"S": "1 + x", "R": "x / 3", "I": "0.1 * (x < 0.2)"}
    result = fem_epi.run(sir(domain=LINE, initial=initial, time={"end": 100, "method": "integral"}))
    assert (result.final["infections"][result.points[:, 0] > 0.3] == 0).all()


def test_implicit_diffusion_does_not_depend_on_the_unit_of_length():
    def spread(side):
        domain = {"rectangle": [[0, 0], [side, side]], "cells": 6}
        time = {"end": 1, "method": "imex", "step": 0.5}
        return fem_epi.run(
            sir(domain=domain, movement={"diffusion": 0.1 * side**2}, initial={"S": f"x / {side}"}, time=time)
        ).final["S"]

    assert spread(1e-8) == pytest.approx(spread(1))


def test_default_frames_do_not_shorten_fixed_steps():
    result = fem_epi.run(sir(time={"end": 10, "method": "euler", "step": 0.03}))
    assert result.summary["steps"] == 334
    assert 40 < len(result.times) < 60
