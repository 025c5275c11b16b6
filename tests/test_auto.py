import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import LINE, broken, final, order, setup, sir

import fem_epi
from fem_epi.stepping.additive import Additive
from fem_epi.stepping.diffusion import DiffusionSolver
from fem_epi.stepping.newton import Newton
from fem_epi.stepping.pairs import Explicit

FRONT = {"S": 1, "I": "0.5 * (x < 0.05)"}


def test_uniform_state_follows_the_ode_to_its_final_size():
    result = fem_epi.run(
        sir(
            parameters={"infection": 0.8, "recovery": 0.3},
            initial={"S": 0.99, "I": 0.01},
            time={"end": 150, "tolerance": 1e-9},
        )
    )
    ode = solve_ivp(
        lambda t, u: [-0.8 * u[0] * u[1], (0.8 * u[0] - 0.3) * u[1]],
        (0, 150),
        [0.99, 0.01],
        t_eval=result.times,
        rtol=1e-12,
        atol=1e-14,
    )
    assert result.totals["S"] == pytest.approx(ode.y[0], abs=1e-8)
    assert result.totals["I"] == pytest.approx(ode.y[1], abs=1e-8)
    assert final(result)["S"] == pytest.approx(
        brentq(lambda s: np.log(s / 0.99) - 0.8 / 0.3 * (s - 1), 1e-9, 0.3), rel=1e-7
    )
    assert result.totals["infections"] == pytest.approx(0.99 - result.totals["S"], abs=1e-13)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-7])
def test_twenty_cases_among_millions_are_followed_to_the_tolerance(tolerance):
    model = {"preset": "sir", "incidence": "frequency"}
    result = fem_epi.run(
        sir(model=model, initial={"S": 1e12, "I": 20}, time={"end": 10, "tolerance": tolerance}, output={"every": 10})
    )
    assert final(result)["I"] == pytest.approx(20 * np.exp(7), rel=30 * tolerance)


def test_it_lands_on_output_times():
    assert fem_epi.run(sir(time={"end": 0.75}, output={"every": 0.1})).times.tolist() == [
        0,
        0.1,
        0.2,
        0.3,
        0.4,
        0.5,
        0.6,
        0.7,
        0.75,
    ]


def test_fused_stages_equal_petscs_ssprk104():
    scenario = sir(
        parameters={"recovery": "0.3 + t"},
        movement={"diffusion": 0.001},
        time={"end": 0.5, "method": "ssprk104", "step": 0.5},
    )
    with setup(scenario) as case:
        ours = Explicit(case.system).attempt(0.0, 0.5, case.start)[0]
    assert ours == pytest.approx(
        np.array([fem_epi.run(scenario).final[name] for name in ("S", "I", "R", "infections")]), abs=1e-14
    )


@pytest.mark.parametrize("kind", ["explicit", "imex", "implicit"])
def test_pairs_are_of_order_four_and_their_estimates_of_order_three(kind):
    with setup(sir(parameters={"recovery": "0.3 + sin(t)"}, movement={"diffusion": 0.001})) as case:
        system, (diffusion, rest) = case.system, case.system.diffusion_and_rest()
        pair = {
            "explicit": Explicit(system),
            "imex": Additive(DiffusionSolver(diffusion), rest),
            "implicit": Additive(Newton(system), None),
        }[kind]

        def after(count):
            state = case.start
            for index in range(count):
                state = pair.attempt(index / count, 1 / count, state)[0].copy()
            return state

        reference = after(128)
        assert order([1 / 8, 1 / 16], [np.abs(after(count) - reference).max() for count in (8, 16)]) == pytest.approx(
            4, abs=0.15
        )
        estimates = [pair.attempt(0.0, step, case.start)[1][0].sum() for step in (0.02, 0.01)]
        assert order([0.02, 0.01], estimates) == pytest.approx(4, abs=0.15)


@pytest.mark.parametrize("diffusion", [1e-4, {"I": 1e-4}], ids=["all", "infected"])
def test_steps_do_not_grow_with_the_stiffness_of_diffusion(diffusion):
    coarse, fine = (
        fem_epi.run(
            sir(
                domain={**LINE, "cells": cells},
                movement={"diffusion": diffusion},
                initial={"S": 1, "I": "0.5 * exp(-(x / 0.03)**2)"},
                time={"end": 40},
            )
        )
        for cells in (1000, 16_000)
    )
    assert fine.summary["steps"] <= 2 * coarse.summary["steps"]
    assert final(fine) == pytest.approx(final(coarse), rel=3e-3)
    assert fine.properties["nonnegativity"].worst > -1e-250


def test_a_step_in_the_data_is_diffused_without_a_negative_value():
    result = fem_epi.run(
        sir(domain={**LINE, "cells": 5000}, movement={"diffusion": 1e-3}, initial=FRONT, time={"end": 20})
    )
    assert result.summary["steps"] < 300
    assert result.properties["nonnegativity"].worst > -1e-250


def test_empty_land_does_not_hold_the_implicit_method_back():
    initial = {"S": "1 * (abs(x - 0.6) > 0.1 or abs(y - 0.5) > 0.2)", "I": "0.1 * exp(-x**2 / 0.02) * (x < 0.45)"}
    sections = {"transmission": {"form": "nonlocal", "radius": 0.1}, "movement": {"diffusion": {"I": 0.2}}}
    result = fem_epi.run(
        sir(domain={"rectangle": [[0, 0], [1, 1]], "cells": 80}, initial=initial, time={"end": 20}, **sections)
    )
    assert result.summary["steps"] < 400  # Explicit steps would be 17,000.
    assert not broken(result)


def test_a_very_fast_flow_goes_implicit():
    result = fem_epi.run(
        sir(
            domain=LINE,
            model={"preset": "seir"},
            parameters={"onset": 1e6, "recovery": 0.3},
            initial={"S": 1, "I": 0.1},
            time={"end": 20},
        )
    )
    plain = fem_epi.run(sir(domain=LINE, initial={"S": 1, "I": 0.1}, time={"end": 20}))
    assert result.summary["steps"] < 300
    assert final(result)["R"] == pytest.approx(final(plain)["R"], rel=1e-3)


def test_a_loose_tolerance_still_breaks_no_property():
    result = fem_epi.run(
        sir(parameters={"recovery": 0.01, "infection": 30}, time={"end": 50, "tolerance": 0.1}, output={"every": 50})
    )
    assert result.summary["rejected_steps"] > 0
    assert not broken(result)


def test_a_model_that_itself_goes_negative_is_named_as_the_cause():
    scenario = sir(source={"S": -1}, time={"end": 5})
    with pytest.raises(fem_epi.PropertyViolation, match=r"S went negative.*the model itself"):
        fem_epi.run(scenario)
    assert broken(fem_epi.run(scenario.replace({"checks.on_violation": "warn"}))) == ["nonnegativity"]
