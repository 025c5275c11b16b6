"""The Ebola preset, users' own flows, migration, the boundary, and rates that change."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.distance import cdist
from support import LINE, broken, final, gmsh_square, setup, sir

import fem_epi
from fem_epi.stepping.methods import METHODS

EBOLA = {"model": {"preset": "ebola"}, "parameters": {}}


def ebola_ode(t, u):
    s, e, i, c, r, q = u[:6]
    people = u[:7].sum()
    infections = s * (0.7 * i + 0.5 * c) / people
    change = [
        0.0548 * people - infections + 0.0002 * r - 0.00002 * s,
        infections - 0.95 * e,
        0.95 * e - (0.75 + 0.24 + 0.75) * i,
        0.75 * i + 0.45 * q - 0.9 * c,
        0.9 * c - 0.0002 * r,
        0.24 * i - (0.8 + 0.45) * q,
        0.00002 * s,
    ]
    return [*(change - 0.0157 * u[:7]), infections, 0.75 * i + 0.8 * q]


def test_uniform_ebola_state_follows_the_ode():
    scenario = sir(
        **EBOLA,
        movement={"migration": {"kernel": 0.25}},
        initial={"S": 0.3676, "E": 0.1},
        time={"end": 10, "tolerance": 1e-9},
    )
    result = fem_epi.run(scenario)
    ode = solve_ivp(ebola_ode, (0, 10), [0.3676, 0.1, *[0] * 7], t_eval=result.times, rtol=1e-12, atol=1e-14)
    assert list(result.totals) == [*"SEICRQV", "infections", "deaths"]
    assert np.array(list(result.totals.values())) == pytest.approx(ode.y, abs=1e-9)


def test_r0_of_ebola_by_following_one_case():
    death = 0.0157
    days_ill = 0.95 / (0.95 + death) / (0.75 + 0.24 + 0.75 + death)
    days_carrying = days_ill * (0.75 + 0.24 * 0.45 / (0.45 + 0.8 + death)) / (0.9 + death)
    assert fem_epi.check(sir(**EBOLA, initial={"S": 0.3676, "E": 0.1})).r0 == pytest.approx(
        0.7 * days_ill + 0.5 * days_carrying
    )


def test_r0_of_two_groups_is_a_spectral_radius():
    flows = [
        {"name": "infections", "from": "S1", "to": "I1", "infected_by": {"I1": 1, "I2": 2}},
        {"name": "infections", "from": "S2", "to": "I2", "infected_by": {"I1": 0.5, "I2": 0.1}},
        {"from": "I1", "rate": 0.5},
        {"from": "I2", "rate": 0.25},
    ]
    plan = fem_epi.check(
        sir(model={"compartments": ["S1", "S2", "I1", "I2"], "flows": flows}, parameters={}, initial={"S1": 1, "S2": 3})
    )
    assert plan.r0 == pytest.approx(max(np.linalg.eigvals([[1 / 0.5, 2 / 0.25], [1.5 / 0.5, 0.3 / 0.25]])))


@pytest.mark.parametrize("method", ["auto", *(name for name in METHODS if name != "integral")])
@pytest.mark.parametrize("form", ["local", "nonlocal"])
def test_empty_land_gives_no_nan(method, form):
    initial = {"S": "max(0.4 - x, 0)", "I": "0.1 * max(0.2 - x, 0)"}
    result = fem_epi.run(
        sir(
            **EBOLA,
            domain=LINE,
            transmission={"form": form, "radius": 0.1},
            initial=initial,
            time={"end": 1, "method": method, "step": 0.25},
        )
    )
    assert (result.final["S"][result.points[:, 0] > 0.5] == 0).all()
    assert final(result)["infections"] > 0


def migration_of(mesh, **settings):
    return setup(sir(domain={"mesh": mesh}, movement={"migration": settings}))


@pytest.mark.parametrize(
    ("kernel", "radius", "exact"),
    [
        ("0.25", None, lambda r: 0.25 + 0 * r),
        ("exp(-r / 0.5)", None, lambda r: np.exp(-r / 0.5)),
        ("1 / (0.01 + r**2)", None, lambda r: 1 / (0.01 + r**2)),
        ("exp(-(r / 0.1)**2)", None, lambda r: np.exp(-((r / 0.1) ** 2))),
        ("1 - r / radius", 0.08, lambda r: np.maximum(1 - r / 0.08, 0)),
        ("1 - r / radius", 0.3, lambda r: np.maximum(1 - r / 0.3, 0)),
    ],
)
def test_migration_against_the_dense_sum(kernel, radius, exact):
    with migration_of(gmsh_square(0.018), kernel=kernel, radius=radius) as case:
        space, migration = case.system.space, case.system.movements[0]
        assert "sum over all nodes" not in migration.description
        people = np.exp(-((space.points - [0.4, 0.5]) ** 2).sum(axis=1) / 0.05)
        expected = exact(cdist(space.points, space.points)) @ (space.mass * people)
        # Interpolating from the factored operator's grid costs about 1.5% for a source half as wide as the kernel.
        assert migration.apply(people) == pytest.approx(expected, abs=0.02 * expected.max())
        net, of_even = np.zeros((2, space.size))
        migration.add([people], 1.0, [net])
        migration.add([np.ones(space.size)], 1.0, [of_even])
        assert abs(net @ space.mass) < 1e-14 * expected.max()
        assert np.abs(of_even).max() < 1e-12 * migration.loss.max()
        assert migration.apply((people > 0.99) * 1.0).min() >= 0


def test_emigration_overrides_the_conserving_default():
    movement = {"migration": {"kernel": 0.25, "emigration": 0.04}}
    result = fem_epi.run(sir(movement=movement, initial={"S": 1}, time={"end": 2, "tolerance": 1e-9}))
    assert final(result)["S"] == pytest.approx(np.exp(2 * 0.21))
    assert result.properties["conservation"].holds


def test_only_the_named_compartments_migrate_and_a_ban_stops_them():
    migration = {"kernel": 1, "compartments": ["S"], "rate": {"steps": [[0, 1], [0.7, 0]]}}
    result = fem_epi.run(
        sir(
            domain=LINE,
            movement={"migration": migration},
            initial={"S": "x", "R": "x"},
            time={"end": 2, "tolerance": 1e-9},
        )
    )
    x = result.points[:, 0]
    assert result.final["S"] == pytest.approx(0.5 + (x - 0.5) * np.exp(-0.7))
    assert result.final["R"] == pytest.approx(x)


def test_inflow_counts_people_per_length_of_boundary():
    result = fem_epi.run(sir(boundary={"inflow": {"S": "t * x"}}, initial={"R": 1}))
    assert final(result)["S"] == pytest.approx(2**2 / 2 * (0.5 + 1 + 0.5))
    assert not broken(result)


def test_outflow_with_diffusion_is_a_robin_condition():
    """u = cos(x − ½)·e^(−t) has the flux tan(½)·u at both ends."""
    scenario = sir(
        domain={**LINE, "cells": 200},
        movement={"diffusion": 1},
        boundary={"outflow": {"S": np.tan(0.5)}},
        initial={"S": "cos(x - 0.5)"},
        time={"end": 1, "tolerance": 1e-7},
    )
    result = fem_epi.run(scenario)
    assert result.final["S"] == pytest.approx(np.cos(result.points[:, 0] - 0.5) / np.e, rel=1e-5)


@pytest.mark.parametrize(
    ("method", "rate"),
    [
        *((name, {"steps": [[0, 0], [0.33, 2], [0.47, 0]]}) for name in ("auto", "ssprk104")),
        ("auto", "2 * (0.33 < t < 0.47)"),
    ],
)
def test_a_short_campaign_is_landed_on(method, rate):
    scenario = sir(
        parameters={"recovery": 1, "vaccination": rate},
        initial={"S": 1},
        time={"end": 10, "method": method, "step": 1},
        output={"every": 10},
    )
    assert final(fem_epi.run(scenario))["S"] == pytest.approx(np.exp(-0.28), rel=1e-5)


def test_a_rate_that_turns_negative_is_an_error():
    with pytest.raises(
        fem_epi.InputError, match=r'parameters.infection = "1 - t \* x": it is negative .* at \(1, .*t = 1'
    ):
        fem_epi.run(sir(parameters={"recovery": 1, "infection": "1 - t * x"}))


def test_stage_loop_against_plain_numpy():
    flows = [
        {"name": "caught", "from": "A", "to": "B", "infected_by": {"B": "1 + x", "C": 0.5}},
        {"from": "B", "to": "C", "rate": "y"},
        {"name": "died", "from": "C", "rate": 0.2},
        {"to": "A", "rate": 0.1},
    ]
    model = {"compartments": [*"ABC"], "flows": flows, "incidence": "frequency"}
    with setup(
        sir(
            domain={"rectangle": [[0, 0], [1, 1]], "cells": 36},
            model=model,
            parameters={},
            source={"B": "x"},
            initial={"A": 1},
        )
    ) as case:
        (x, y), state = case.system.space.points.T, np.random.default_rng(0).random(case.start.shape)
        a, b, c = state[:3]
        caught, born = a * ((1 + x) * b + 0.5 * c) / (a + b + c), 0.1 * (a + b + c)
        expected = [born - caught, caught - y * b + x, y * b - 0.2 * c, caught, 0.2 * c, born + x - 0.2 * c]
        assert case.system.rhs(0, state) == pytest.approx(np.array(expected), abs=1e-15)


def test_outbreak_with_no_radius_spreads_as_far_as_it_must():
    result = fem_epi.run(sir(initial={"population": 40, "outbreaks": [{"at": [0.5, 0.5], "count": 5}]}))
    assert [result.totals[name][0] for name in "SI"] == pytest.approx([35, 5], rel=1e-14)


def test_outbreak_places_exactly_its_count_on_a_coarse_mesh():
    outbreaks = [
        {"at": [0.3, 0.2], "count": 0.5, "radius": 1e-3},
        {"at": [0.8, 0.8], "count": 1, "radius": 0.7, "compartment": "R"},
    ]
    result = fem_epi.run(
        sir(domain={"rectangle": [[0, 0], [1, 1]], "cells": 2}, initial={"population": 40, "outbreaks": outbreaks})
    )
    assert [result.totals[name][0] for name in "SIR"] == pytest.approx([38.5, 0.5, 1], rel=1e-14)
