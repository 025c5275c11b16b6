"""Farkas (2017): table 6.1 on the test system, and the Ebola model of chapter 7."""

from common import panels, save, table
from farkas_problem import mean_error

import fem_epi

METHODS = {
    "EEM": {"method": "euler"},
    "IEM": {"method": "theta", "theta": 1},
    "ATM": {"method": "theta", "theta": [0, 1]},
    "SS-ATM": {"method": "splitting", "theta": [0, 1]},
}
PUBLISHED = {
    0.1: (0.0926, 0.0863, 0.0903, 0.0718),
    0.01: (0.0103, 0.0097, 0.0101, 0.0082),
    0.001: (0.0021, 0.0020, 0.0021, 0.0019),
    0.0001: (0.00188, 0.00188, 0.00188, 0.00187),
}
rows = []
for step, published in PUBLISHED.items():
    errors = [mean_error(step, **time) for time in METHODS.values()]
    rows.append((step, *(f"{mine:.3g} ({theirs})" for mine, theirs in zip(errors, published, strict=True))))
table("Table 6.1: mean absolute error, with the published one in brackets", ("Step", *METHODS), rows)

# The thesis's emigration rate is less than its kernel needs, so migration creates people.
amplitudes = {"S": 10, "E": 1, "I": 2, "C": 3, "R": 4, "Q": 5, "V": 1}
result = fem_epi.run(
    fem_epi.Scenario(
        domain={"interval": [0, 1], "cells": 100},
        model={"preset": "ebola"},
        parameters={"pulse": "exp(-(t - 2.5)**2)"},
        movement={"migration": {"kernel": 0.25, "emigration": 0.04}},
        boundary={"outflow": {name: f"0.01 * {amplitude} * pulse" for name, amplitude in amplitudes.items()}},
        initial={"S": 0.3676, "E": 0.1},
        time={"end": 10, "method": "splitting", "theta": [0.5, 1], "step": 0.02, "substeps": 10},
        output={"every": 0.1, "probes": {"x = 0": [0], "x = 0.5": [0.5]}},
    )
)
figure, axes = panels(2, 4)
for panel, name in zip(axes, [*amplitudes, "N"], strict=True):
    for probe, curves in result.probes.items():
        panel.plot(result.times, curves.get(name, sum(curves.values())), label=probe)
    panel.set(title=f"Fig. 7.4: {name}", xlabel="t")
axes[0].legend()
print(f"\nChapter 7: R0 = {result.plan.r0:.4f}; least density {result.properties['nonnegativity'].worst:.2g}")
save(figure, "farkas_thesis")
