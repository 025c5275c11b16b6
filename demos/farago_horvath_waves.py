"""Faragó and Horváth (2016), Annales Univ. Sci. Budapest. 45: a good step, a bad one, and a wave that dies."""

from common import least_density, panels, profiles, save, table

import fem_epi

# The paper only draws its initial state. This one has the same peak, 17, and so the same bound.
scenario = fem_epi.Scenario(
    domain={"interval": [0, 1], "cells": 60},
    model={"preset": "sir"},
    parameters={"recovery": 0.03, "seed": "where(abs(x - 0.5) < 1/6, 8 * cos(3 * pi * (x - 0.5))**2, 0)"},
    transmission={"form": "taylor", "radius": 0.01, "kernel": "1 - r / radius"},
    boundary={"type": "hostile"},
    initial={"S": "17 * sin(pi * x) - seed", "I": "seed"},
    time={"end": 30, "method": "euler", "step": 5},
    checks={"on_violation": "warn"},
)
cases = {
    "τ = 15, t = 30": (15, 30),
    "τ = 5, t = 30": (5, 30),
    "The wave, t = 260": (5, 260),
    "It has died, t = 5000": (5, 5000),
}
results = {
    title: fem_epi.run(scenario.replace({"time.step": step, "time.end": end})) for title, (step, end) in cases.items()
}
bad, good, _, last = results.values()

figure, axes = panels(2, 2)
for panel, (title, result) in zip(axes, results.items(), strict=True):
    profiles(panel, result, title)
axes[3].axhline(good.plan.threshold_density or 0, color="black", linestyle=":")

table(
    "Faragó and Horváth, Annales",
    ("Quantity", "Published", "fem_epi"),
    [
        ("Step bound (3.4)", 5.5494, good.plan.step_bound),
        ("Threshold density b/ϑ", 3, good.plan.threshold_density),
        ("Least density with τ = 15", "negative", least_density(bad)),
        ("Least density with τ = 5", "nonnegative", least_density(good)),
        (
            "Where the wave dies: the least x at which 10% were infected",
            "about 0.1",
            last.points[last.final["attack_rate"] > 0.1].min(),
        ),
    ],
)
save(figure, "farago_horvath_waves")
