import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import erf
from support import LINE, broken, gmsh_square, random_square, setup, sir

import fem_epi
from fem_epi.geography.cells import Cells
from fem_epi.operators.laplacian import Laplacian
from fem_epi.operators.quadrature import named_rule
from fem_epi.operators.recovery import gradient_matrices


def contact(case, density, t=0.0):
    return case.system.contact(t, density, np.empty_like(density))


@pytest.fixture(scope="module")
def fine_mesh():
    return gmsh_square(0.01)


@pytest.mark.parametrize("wind", [None, [0.6, -0.3], ["0.9 * x", "0.4 * sin(6 * y)"]])
@pytest.mark.parametrize(("width", "tolerance"), [(0.3, 0.003), (0.015, 0.08)], ids=["wide", "narrow"])
def test_factored_operator_against_the_exact_nodal_sum(fine_mesh, wind, width, tolerance):
    radius = 0.15
    with setup(
        sir(domain={"mesh": fine_mesh}, transmission={"form": "nonlocal", "radius": radius, "wind": wind})
    ) as case:
        assert "factored" in case.plan.transmission
        points, mass = case.system.space.points, case.system.space.mass
        source = np.exp(-((points - [0.5, 0.45]) ** 2).sum(axis=1) / (2 * width**2))
        rows = np.flatnonzero((np.abs(points - 0.5) < 0.3).all(axis=1))[::9]
        distance = cdist(points[rows], points)
        kernel = 3 / (np.pi * radius**2) * np.maximum(1 - distance / radius, 0)
        for axis, component in enumerate(case.system.contact.wind):
            blowing = np.broadcast_to(component.at(0), len(points))[rows, None]
            still = 3 / (np.pi * radius**2) * np.maximum(1 - distance / radius, 0)
            kernel += still * blowing * (points[rows, axis, None] - points[:, axis]) / np.maximum(distance, 1e-99)
        exact = kernel @ (mass * source)
        # A wind makes the kernel jump at its centre, which a narrow source shows.
        assert np.abs(contact(case, source)[rows] - exact).max() < tolerance * (2 if wind else 1) * exact.max()


@pytest.mark.parametrize(("radius", "kind"), [(0.03, "direct"), (0.1, "factored")])
def test_pressure_is_exactly_zero_beyond_reach(fine_mesh, radius, kind):
    initial = {"population": 100, "outbreaks": [{"at": [0.3, 0.3], "count": 0.01, "radius": 0.02}]}
    with setup(
        sir(domain={"mesh": fine_mesh}, transmission={"form": "nonlocal", "radius": radius}, initial=initial)
    ) as case:
        pressure, distance = contact(case, case.start[1]), np.linalg.norm(case.system.space.points - 0.3, axis=1)
        assert kind in case.plan.transmission
    assert (pressure[distance > 0.04 + 2 * radius] == 0).all()
    assert (pressure[distance < radius / 2] > 0).all()
    assert pressure.min() == 0


@pytest.mark.parametrize("kernel", ["tent", "uniform", "gaussian", "exponential"])
@pytest.mark.parametrize("cells", [20, 1000], ids=["direct", "factored"])
def test_named_kernels_integrate_to_one_in_1d(kernel, cells):
    scenario = sir(
        domain={**LINE, "cells": cells},
        transmission={"form": "nonlocal", "radius": 0.2, "kernel": kernel},
        initial={"S": 1},
    )
    with setup(scenario) as case:
        middle = np.abs(case.system.space.points[:, 0] - 0.5) < 0.25
        assert contact(case, case.start[0])[middle] == pytest.approx(1, abs=1e-3)


def test_moments_of_the_tent_are_the_seminars():
    plan = fem_epi.check(sir(transmission={"form": "taylor", "radius": 0.07, "kernel": "10 * (1 - r / radius)"}))
    assert plan.theta == pytest.approx(10 * 0.07**2 * np.pi / 3, rel=1e-12)
    assert plan.phi == pytest.approx(10 * 0.07**4 * np.pi / 40, rel=1e-12)


@pytest.mark.parametrize(("name", "tolerance"), [("gauss-legendre", 1e-10), ("elhay-kautsky", 1e-3)])
def test_rules_against_the_exact_integral_3_11(name, tolerance):
    radius, sigma = 0.1, 0.1
    rule = named_rule(name, (12, 24), radius, 2)
    values = (
        100
        * (radius - rule.r)
        * (np.sin(rule.theta) + 1)
        * 100
        / (2 * np.pi * sigma**2)
        * np.exp(-(rule.r**2) / (2 * sigma**2))
    )
    exact = 5000 * (2 * radius - np.sqrt(2 * np.pi) * sigma * erf(radius / (np.sqrt(2) * sigma)))
    assert rule.weights @ values == pytest.approx(exact, rel=tolerance)


def test_kernel_that_varies_with_place():
    with setup(sir(transmission={"form": "nonlocal", "radius": 0.1, "kernel": "(1 + x) / (pi * radius**2)"})) as case:
        points = case.system.space.points
        inside = (np.abs(points - 0.5) < 0.39).all(axis=1)
        assert contact(case, np.ones(len(points)))[inside] == pytest.approx(1 + points[inside, 0])


@pytest.mark.parametrize("radius", [0.1, 0.3], ids=["direct", "factored"])
@pytest.mark.parametrize("wind", [[0.8, 0], ["0.8 + 0 * x", 0], ["0.8 * min(1, 10 * t)", 0]])
def test_wind_carries_the_outbreak_downwind(radius, wind):
    result = fem_epi.run(
        sir(
            domain={"rectangle": [[-1, -1], [1, 1]], "cells": 60},
            transmission={"form": "nonlocal", "radius": radius, "wind": wind},
            initial={"S": 1, "I": "0.01 * exp(-(x**2 + y**2) / 0.01)"},
            output={"every": 2},
        )
    )
    drift = result.final["infections"] @ result.points / result.final["infections"].sum()
    assert drift[0] > 0.25 * radius
    assert abs(drift[1]) < 0.02 * radius


def test_laplacian_is_the_five_point_stencil_inside_a_rectangle():
    with setup(sir()) as case:
        space = case.system.space
        x, y = space.points.T
        inside = (np.abs(space.points - 0.5) < 0.49).all(axis=1)
        assert Laplacian(space).apply(x**4 + y**2)[inside] == pytest.approx((12 * x**2 + 2 / 144 + 2)[inside])


def test_mesh_far_from_delaunay_stays_nonnegative_and_is_reported(caplog):
    mesh = random_square(1, 150, stretch=12)
    result = fem_epi.run(
        sir(domain={"mesh": mesh}, movement={"diffusion": 0.01}, initial={"S": 1, "I": "where(x < 0.2, 1, 0)"})
    )
    assert result.plan.wrong_signed_edges > 50
    assert "not Delaunay" in caplog.text
    assert result.properties["nonnegativity"].worst == 0
    assert not broken(result)


def test_recovered_gradients_are_exact_for_quadratics():
    with setup(sir(domain={"mesh": random_square(2, 80)})) as case:
        cells = Cells(case.system.space.points, case.system.space.cells.corners)
    x, y = cells.points.T
    along_x, along_y = (matrix @ (x**2 - 3 * x * y + y) for matrix in gradient_matrices(cells))
    assert along_x == pytest.approx(2 * x - 3 * y, abs=1e-5)
    assert along_y == pytest.approx(1 - 3 * x, abs=1e-5)


def test_quadratic_interpolation_keeps_a_sharp_outbreak_nonnegative():
    transmission = {"form": "nonlocal", "radius": 0.05, "interpolation": "quadratic"}
    result = fem_epi.run(
        sir(
            transmission=transmission,
            initial={"population": 2, "I": "2 * (x < 0.3)"},
            time={"end": 5, "method": "euler"},
        )
    )
    assert result.properties["nonnegativity"].worst > -1e-15
    assert not broken(result)
