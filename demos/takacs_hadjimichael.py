"""Takács and Hadjimichael (2022): quadrature, step bounds and orders for Kendall's model with wind.

Their wind field is MATLAB's and cannot be shipped. A uniform wind, fitted to one entry of table 5.1, stands in.
"""

import numpy as np
from common import panels, save, surface, table
from scipy.special import erf

import fem_epi

scenario = fem_epi.Scenario(
    domain={"rectangle": [[0, 0], [1, 1]], "cells": 29},
    model={"preset": "sir"},
    parameters={
        "recovery": 0.05,
        "vaccination": 0.01,
        "a": 100,
        "peak": "1 / (2 * pi * 0.1**2)",
        "seed": "peak * exp(-((x - 0.5)**2 + (y - 0.5)**2) / (2 * 0.1**2))",
    },
    transmission={
        "form": "nonlocal",
        "radius": 0.05,
        "kernel": "a * (radius - r) * 1.35418 * (cos(theta) + 1.1)",
        "quadrature": "gauss-legendre",
    },
    initial={"S": "peak - seed", "I": "seed"},
    time={"end": 50, "method": "ssprk104"},
    output={"every": 50},
)
figure, axes = panels(2, 3)
result = fem_epi.run(scenario)
for panel, name in zip(axes, "SIR", strict=False):
    surface(panel, result, name, f"Fig. 5.1: {name} at t = 50")


def quadrature_error(rule: str, rings: int, radius: float) -> float:
    """The rule's error on (3.11), whose integrand is given as a kernel. With S = 1, Euler's bound is 1/∫W."""
    integrand = "100 * (radius - r) * (sin(theta) + 1) * 100 * peak * exp(-r**2 / (2 * 0.1**2))"
    settings = {
        "form": "nonlocal",
        "radius": radius,
        "kernel": integrand,
        "quadrature": rule,
        "points": [rings, 2 * rings],
    }
    rates = {"parameters.recovery": 0, "parameters.vaccination": 0}
    case = scenario.replace(
        {"domain.cells": 2, "transmission": settings, "initial": {"S": 1}, "time.method": "euler", **rates}
    )
    exact = 5000 * (2 * radius - np.sqrt(2 * np.pi) * 0.1 * erf(radius / (np.sqrt(2) * 0.1)))
    return abs(1 / (fem_epi.check(case).step_bound or np.inf) - exact)


radii = [0.2, 0.1, 0.05, 0.025]
rows = []
for panel, rule in zip(axes[3:], ("elhay-kautsky", "gauss-legendre"), strict=False):
    for rings in (3, 6, 12):
        errors = [quadrature_error(rule, rings, radius) for radius in radii]
        panel.loglog(radii, errors, "o-", label=f"{rings} × {2 * rings}")
        rows.append((rule, f"{rings} × {2 * rings}", *(f"{error:.1e}" for error in errors)))
    panel.set(title=f"Fig. 3.2: error of {rule}", xlabel="δ")
    panel.set_xticks(radii, map(str, radii))
    panel.minorticks_off()
    panel.legend()
table("Errors on the integral (3.11)", ("Rule", "Points", *(f"δ = {radius}" for radius in radii)), rows)

BOUNDS = [
    (50, 0.05, 2.7934, 6.0609, 6.5462),
    (100, 0.05, 1.4165, 3.1252, 3.3839),
    (250, 0.05, 0.5715, 1.2740, 1.3816),
    (500, 0.05, 0.2865, 0.6411, 0.6833),
    (100, 0.025, 10.310, 20.000, 20.000),
    (100, 0.075, 0.4239, 0.9468, 1.0349),
    (100, 0.1, 0.1793, 0.4016, 0.4301),
]
euler = scenario.replace(
    {"transmission.quadrature": "elhay-kautsky", "time.method": "euler", "time.end": 100, "output": {}}
)
rows = []
for a, radius, *published in BOUNDS:
    summary = fem_epi.run(euler.replace({"parameters.a": a, "transmission.radius": radius})).summary
    ours = [summary[f"{kind}step_bound"] for kind in ("pessimistic_", "", "stepwise_")]
    # We take the kernel's true maximum on the rule. The authors' program takes aδ(1 − 1/√2) times 2β.
    true_maximum = (1 - np.sqrt((1 + np.polynomial.legendre.leggauss(6)[0][0]) / 2)) * 2.1
    as_authors = 1 / ((1 / ours[0] - 0.01) * (2 - np.sqrt(2)) / true_maximum + 0.01)
    pairs = zip((as_authors, *ours[1:]), published, strict=True)
    rows.append((a, radius, f"{ours[0]:.4f}", *(f"{mine:.4f} ({theirs:.4f})" for mine, theirs in pairs)))
table(
    "Table 5.1, with the published value in brackets",
    ("a", "δ", "τ̃ (4.7)", "τ̃ with the authors' κ", "τ̂ (4.6)", "τₑ (4.3)"),
    rows,
)

ERRORS = {
    "euler": (0.825, [4.35e-1, 2.26e-1, 1.14e-1, 5.59e-2, 2.62e-2, 1.13e-2]),
    "integral": (0.825, [1.74, 1.19, 7.32e-1, 4.07e-1, 2.06e-1, 9.22e-2]),
    "ssprk22": (3.3, [2.93e-1, 9.08e-2, 2.53e-2, 6.63e-3, 1.63e-3, 3.29e-4]),
    "ssprk33": (3.3, [4.45e-2, 7.13e-3, 1.01e-3, 1.35e-4, 1.72e-5, 1.94e-6]),
    "ssprk104": (3.3, [4.71e-4, 3.30e-5, 2.18e-6, 1.40e-7, 8.82e-9, 5.19e-10]),
}


def solution(method: str, step: float) -> np.ndarray:
    final = fem_epi.run(scenario.replace({"time.method": method, "time.step": step})).final
    return np.array([final[name] for name in "SIR"])


rows = []
for method, (longest, published) in ERRORS.items():
    # As in the paper, the reference is the same method at half the shortest step.
    steps = longest / 2.0 ** np.arange(7)
    *solutions, reference = (solution(method, step) for step in steps)
    errors = [float(np.linalg.norm(u - reference)) / 29 for u in solutions]
    axes[5].loglog(steps[:-1], errors, "o-", label=method)
    orders = [" ".join(f"{order:.2f}" for order in -np.diff(np.log2(values))) for values in (errors, published)]
    rows.append((method, f"{errors[0]:.2e} ({published[0]:.2e})", *orders))
table(
    "Tables 5.2 and 5.3", ("Method", "Error at the longest step", "Orders as the step halves", "Published orders"), rows
)
axes[5].set(title="Tables 5.2 and 5.3: L² error", xlabel="τ")
axes[5].legend()

rows = []
for method, *published in [("euler", 1.453, 3.607), ("ssprk33", 3.974, 10.606), ("ssprk104", 2.593, 6.878)]:
    runs = [
        fem_epi.run(scenario.replace({"time.method": method, "transmission.interpolation": kind}))
        for kind in ("linear", "quadratic")
    ]
    seconds = [sum(run.summary["seconds"].values()) for run in runs]
    rows.append((method, *(f"{mine:.3f} ({theirs})" for mine, theirs in zip(seconds, published, strict=True))))
table(
    "Table 5.4: seconds with set-up, and MATLAB's on the authors' machine",
    ("Method", "linear (bilinear)", "quadratic (makima)"),
    rows,
)
save(figure, "takacs_hadjimichael")
