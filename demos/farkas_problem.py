"""Farkas's test system (6.7), with sources derived from its exact solution (6.6)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import fem_epi

NODES = np.linspace(0, np.pi, 315)


def exact(x: float, t: np.ndarray) -> dict[str, np.ndarray]:
    """The solution."""
    return {"u": np.exp(t) * np.sin(x), "v": np.exp(x) * np.cos(t)}


def linear(t: float, state: Any) -> Mapping[str, np.ndarray]:
    """The operators F and G of (4.2)."""
    u, v = state["u"], state["v"]
    return {"u": 0.01 * u - 0.01 * v + 0.002 * state.integral(u), "v": -0.02 * v + 0.01 * u + 0.002 * state.integral(v)}


def nonlinear(t: float, state: Any) -> Mapping[str, np.ndarray]:
    """The operator H."""
    product = 0.04 * state["u"] * state["v"]
    return {"u": product, "v": -product}


scenario = fem_epi.Scenario(
    domain={"interval": [0, np.pi], "cells": 314},
    model={"compartments": ["u", "v"], "linear": linear, "nonlinear": nonlinear},
    parameters={"U": "exp(t) * sin(x)", "V": "exp(x) * cos(t)"},
    source={
        "u": "U - (0.01 * U - 0.01 * V + 0.002 * 2 * exp(t) + 0.04 * U * V)",
        "v": "-exp(x) * sin(t) - (-0.02 * V + 0.01 * U + 0.002 * (exp(pi) - 1) * cos(t) - 0.04 * U * V)",
    },
    initial={"u": "abs(U)", "v": "V"},
    time={"end": 1},
    output={"every": 0.1, "probes": {str(x): [x] for x in NODES}},
)


def mean_error(step: float, **time: Any) -> float:
    """The mean absolute error over both components, all nodes, and t = 0, 0.1, …, 1."""
    result = fem_epi.run(scenario.replace({"time": {"end": 1, "step": step, **time}}))
    errors = [result.probes[str(x)][name] - values for x in NODES for name, values in exact(x, result.times).items()]
    return float(np.abs(errors).mean())
