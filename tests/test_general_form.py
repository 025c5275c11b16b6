"""Farkas's test system (6.7), through the same steppers as any epidemic."""

import runpy
from pathlib import Path

import pytest
from support import order

import fem_epi

problem = runpy.run_path(str(Path(__file__).parents[1] / "demos" / "farkas_problem.py"))


@pytest.mark.parametrize(
    ("time", "expected", "published"),
    [
        ({"method": "theta", "theta": 0.5}, 2, 0.0903),
        ({"method": "splitting", "theta": 0.5}, 1, 0.0718),
        ({"method": "theta", "theta": [0, 1]}, None, 0.0903),
        ({"method": "euler"}, 1, None),
    ],
)
def test_orders_and_table_6_1(time, expected, published):
    steps = (0.1, 0.05) if expected == 2 else (0.02, 0.01)
    if expected:
        assert order(steps, [problem["mean_error"](step, **time) for step in steps]) == pytest.approx(
            expected, abs=0.15
        )
    if published:
        assert problem["mean_error"](0.1, **time) < published


def test_auto_solves_it_and_a_method_for_flows_declines():
    assert problem["mean_error"](1, method="auto") < 1e-5
    with pytest.raises(fem_epi.InputError, match="not flows"):
        problem["mean_error"](0.1, method="patankar")
