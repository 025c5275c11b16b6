"""Second order on Gmsh's unstructured meshes, against exact and manufactured solutions."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import j0
from support import gmsh_square, order, setup, sir

import fem_epi

EDGES = (0.05, 0.035, 0.018)
MODE = "cos(pi * x) * cos(pi * y)"


def measured_order(exact, **sections):
    errors = []
    for edge in EDGES:
        result = fem_epi.run(
            sir(domain={"mesh": gmsh_square(edge)}, time={"end": 1, "tolerance": 1e-8}, output={"every": 1}, **sections)
        )
        errors.append(np.sqrt(np.mean((result.final["I"] - exact(*result.points.T)) ** 2)))
    return order(EDGES, errors)


def mode(x, y):
    return np.cos(np.pi * x) * np.cos(np.pi * y)


def test_diffusion():
    decay = np.exp(-2 * np.pi**2 * 0.05)
    found = measured_order(
        lambda x, y: 1 + decay * mode(x, y),
        parameters={"recovery": 0},
        movement={"diffusion": 0.05},
        initial={"I": f"1 + {MODE}"},
    )
    assert found == pytest.approx(2, abs=0.15)


def test_diffusion_to_a_hostile_boundary():
    found = measured_order(
        lambda x, y: np.exp(-2 * np.pi**2 * 0.05) * np.sin(np.pi * x) * np.sin(np.pi * y),
        parameters={"recovery": 0},
        movement={"diffusion": 0.05},
        boundary={"type": "hostile"},
        initial={"I": "abs(sin(pi * x) * sin(pi * y))"},
    )
    assert found == pytest.approx(2, abs=0.15)


def test_diffusivity_that_varies_in_space_and_time():
    flux = f"0.005 * (1 + t) * (pi * sin(pi * x) * cos(pi * y) + 2 * pi**2 * (1 + x) * {MODE})"
    found = measured_order(
        lambda x, y: 2 + mode(x, y),
        parameters={"recovery": 0},
        movement={"diffusion": {"I": "0.005 * (1 + x) * (1 + t)"}},
        source={"I": flux},
        initial={"I": f"2 + {MODE}"},
    )
    assert found == pytest.approx(2, abs=0.15)


def test_taylor():
    """The sources hold S = 1 and I = 2 + mode in place. For the tent, ϑ = 1 and φ = 3δ²/40."""
    pressure = f"(2 + (1 - 2 * pi**2 * 3 * 0.5**2 / 40) * {MODE})"
    found = measured_order(
        lambda x, y: 2 + mode(x, y),
        transmission={"form": "taylor", "radius": 0.5},
        source={"S": pressure, "I": f"0.3 * (2 + {MODE}) - {pressure}"},
        initial={"S": 1, "I": f"2 + {MODE}"},
    )
    # Gmsh's irregular layer along the boundary adds an error of order 2.5, which these meshes still show.
    assert 1.85 < found < 2.5


def contact_errors(edges, radius, **transmission):
    """Away from the boundary, an isotropic kernel multiplies the mode by its Hankel transform."""
    factor = quad(lambda r: 6 / radius**2 * (1 - r / radius) * j0(np.sqrt(2) * np.pi * r) * r, 0, radius)[0]
    errors = []
    for edge in edges:
        settings = {"form": "nonlocal", "radius": radius, **transmission}
        with setup(
            sir(domain={"mesh": gmsh_square(edge)}, transmission=settings, initial={"S": 1, "I": f"2 + {MODE}"})
        ) as case:
            points = case.system.space.points
            pressure = case.system.contact(0, case.start[1], np.empty(len(points)))
        interior = (np.abs(points - 0.5) < 0.5 - radius).all(axis=1)
        errors.append(np.abs(pressure - 2 - factor * mode(*points.T))[interior].max())
    return errors


@pytest.mark.parametrize("quadrature", ["auto", "gauss-legendre"])
def test_nonlocal(quadrature):
    errors = contact_errors(EDGES, 0.1, quadrature=quadrature)
    assert order(EDGES, errors) == pytest.approx(2, abs=0.15)


def test_quadratic_interpolation_is_of_third_order():
    errors = contact_errors(EDGES, 0.1, quadrature="gauss-legendre", interpolation="quadratic")
    assert order(EDGES, errors) > 2.85
