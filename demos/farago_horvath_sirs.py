"""Faragó and Horváth (2016), Electron. J. Qual. Theory Differ. Equ. 12: the SIRS model and its stationary state."""

import numpy as np
from common import least_density, panels, profiles, save, table

import fem_epi

# The paper only draws its initial state. This one has the same peak, 2.8, and so the same bounds.
taylor = fem_epi.Scenario(
    domain={"interval": [0, 10], "cells": 400},
    model={"preset": "sir"},
    parameters={"recovery": 0.05, "waning": 0.03, "mortality": 0.01},
    transmission={"form": "taylor", "radius": 0.07, "kernel": "1 - r / radius"},
    initial={"S": "1.6 + 0.7 * exp(-(x - 2)**2 / 0.1)", "I": "where(abs(x - 5) < 0.5, 1.2 * cos(pi * (x - 5))**2, 0)"},
    time={"end": 1350, "method": "semi-implicit", "step": 15},
    checks={"on_violation": "warn"},
)
rule = {"form": "nonlocal", "radius": 0.05, "kernel": "(5 - 4 * r / radius) / 6", "quadrature": "trapezoid"}
trapezoid = taylor.replace({"domain.cells": 200, "transmission": rule, "time.step": 200})
cases = {
    "Fig. 4.2: τ = 50, t = 1350": taylor.replace({"time.step": 50}),
    "Fig. 4.3: stationary, t = 11200": taylor.replace({"time.end": 11200}),
    "Fig. 4.4: τ = 15, t = 1860": taylor.replace({"time.end": 1860}),
    "Fig. 4.5: c = d = 0, t = 9000": taylor.replace({"time.end": 9000, "parameters": {"recovery": 0.05}}),
    "Fig. 4.6: trapezoid, τ = 200, t = 26400": trapezoid.replace({"time.end": 26400}),
    "Fig. 4.6: t = 70000": trapezoid.replace({"time.end": 70000}),
}
results = {title: fem_epi.run(scenario) for title, scenario in cases.items()}
bad, stationary, good, _, _, long_steps = results.values()

figure, axes = panels(2, 3)
for panel, (title, result) in zip(axes, results.items(), strict=True):
    profiles(panel, result, title)

explicit = fem_epi.check(taylor.replace({"time.method": "euler"}))
table(
    "Faragó and Horváth, EJQTDE",
    ("Quantity", "Published", "fem_epi"),
    [
        ("Implicit step bound (3.9)", 16.6371, good.plan.step_bound),
        ("Explicit step bound (3.7)", "1.4120, a misprint", explicit.step_bound),
        ("Least density with τ = 50", "negative", least_density(bad)),
        ("Least density with τ = 15", "nonnegative", least_density(good)),
        ("Least density, trapezoid rule, τ = 200", "nonnegative", least_density(long_steps)),
        ("Stationary S", "(b + d)/ϑ = 0.85714", np.median(stationary.final["S"])),
    ],
)
save(figure, "farago_horvath_sirs")
