import contextlib
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import final, saved, sir

import fem_epi
from fem_epi.scenario.files import as_toml, parse_override
from fem_epi.scenario.formulas import Parameters


def value_of(text, **variables):
    return Parameters({"a": 2.0, "b": "a * 3"}, 200).formula("key", text, "xyt").evaluate(variables)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 - 2 - 3 / 4 * 2", -2.5),
        ("-2**2 + 2**3**2", 508),
        ("b + pi", 6 + np.pi),
        ("where(0 < x <= 3, hypot(x, 4), log(-1))", 5),
        ("min(3, x - 1, 7) + max(1, 2)", 4),
        ("(x > 1) + (x > 2) - (not x > 5 and x == 3)", 1),
        ("2 × x − 1", 5),
    ],
)
def test_arithmetic(text, value):
    assert value_of(text, x=3.0) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        "().__class__",
        "x.real",
        "[1][0]",
        "lambda: 1",
        "open('f')",
        "'a' * 3",
        "1j",
        "(y := 1)",
        "",
        "-" * 100_000 + "1",
        "1+" * 5000 + "1",
    ],
    ids=lambda text: text[:15],
)
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(fem_epi.InputError, match=r"^key = "):
        value_of(text, x=1.0)


TOKENS = [
    *"xt()+-*/%<>,.&|^~ 019e'\\\0[]{}:",
    "**",
    "==",
    "where(",
    "min(",
    "exp(",
    "1e999",
    "9" * 400,
    "a",
    "not ",
    " if ",
    "π",
]


@settings(max_examples=1500)
@given(st.lists(st.sampled_from(TOKENS), max_size=12).map("".join) | st.text(max_size=12))
def test_fuzzed_expressions_give_numbers_or_our_error(text):
    with contextlib.suppress(fem_epi.InputError):
        assert np.shape(value_of(text, x=np.arange(3.0), y=1.0, t=0.5)) in ((), (3,))


CUSTOM = {"compartments": ["S", "I"], "flows": [{"name": "caught", "from": "S", "to": "I", "infected_by": {"I": 1}}]}


def with_flow(**flow):
    return {"model": {**CUSTOM, "flows": [*CUSTOM["flows"], flow]}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transmission.raduis": 3}, 'transmission.raduis = 3: unknown key. Did you mean "radius"'),
        ({"tmie.end": 3}, 'Did you mean "time"'),
        ({"time.method": "eular"}, 'time.method = "eular".*Did you mean "euler"'),
        ({"time.end": -1}, "time.end = -1: should be greater than 0"),
        ({"time.end": True}, "time.end = true: should be a number"),
        ({"time.end": None}, "time.end is missing"),
        ({"parameters.recovery": "2 * gama", "parameters.gamma": 1}, 'gama is not defined.*Did you mean "gamma"'),
        ({"parameters.recovery": "onset", "parameters.onset": "recovery"}, "defined by itself"),
        ({"parameters.recovery": -1}, "parameters.recovery = -1: it is negative"),
        ({"parameters.recovery": None}, "parameters.recovery is missing"),
        ({"parameters.recovery": "0,3"}, "decimals with a point"),
        ({"parameters.recovery": {"steps": [[1, 1]]}}, "start at 0"),
        ({"parameters.recovery": {"regions": {"a": 1}}}, "needs a domain with regions"),
        ({"parameters.x": 1}, "reserved"),
        ({"initial.I": "log(x - 2)"}, "initial.I.*not a finite number"),
        ({"initial.I": "9**9**9**9"}, "not a finite number"),
        ({"initial.I": "x^2"}, r"a\*\*b"),
        ({"initial.I": "lon"}, "lon cannot be used here"),
        ({"initial.populaton": 1}, 'Did you mean "population"'),
        ({"initial": {"population": 0.1, "I": "x"}}, "S would be negative"),
        ({"initial": {}}, "nobody lives here"),
        (
            {"initial": {"population": 1, "outbreaks": [{"at": [0.5, 0.5], "count": 5, "radius": 0.2}]}},
            "only .* people live",
        ),
        ({"output.probes": {"far": [3, 0]}}, r"output.probes.far = \[3.0, 0.0\]: this is outside"),
        ({"domain.interval": [0, 1]}, "exactly one of"),
        ({"transmission": {"form": "nonlocal"}}, "radius is missing"),
        ({"transmission": {"form": "nonlocal", "radius": 0.1, "kernel": "gausian"}}, 'Did you mean "gaussian"'),
        ({"transmission": {"form": "nonlocal", "radius": 0.1, "kernel": "cos(theta)"}}, "kernel is negative"),
        ({"transmission": {"form": "nonlocal", "radius": 0.1, "wind": [1, 1]}}, "length is 1.414"),
        ({"transmission": {"form": "nonlocal", "radius": 0.1, "quadrature": "trapezoid"}}, "not defined in 2D"),
        ({"transmission": {"form": "taylor", "radius": 0.1, "kernel": "2 + cos(theta)"}}, "in r alone"),
        ({"transmission": {"form": "taylor", "radius": 0.1}, "model.incidence": "frequency"}, "density incidence"),
        ({"movement.diffusion": {"i": 1}}, 'no such compartment. Did you mean "I"'),
        (with_flow(**{"from": "II", "rate": 1}), r'model.flows\[1\].from = "II".*Did you mean "I"'),
        (with_flow(**{"name": "caught", "from": "I", "rate": 1}), "duplicate name"),
        (with_flow(**{"from": "I"}), "either `rate` or `infected_by`"),
        ({"model": {"compartments": ["S", "I", "S"]}}, "duplicate name"),
        ({"domain.cells": 10**6}, "domain.cells.*limits.nodes"),
        ({"output.every": 1e-9}, "output.every.*limits.frames"),
        ({"time.method": "euler", "time.step": 1e-12}, "time.step.*limits.steps"),
        ({"transmission": {"form": "nonlocal", "radius": 0.1}, "limits.matrix_entries": 100}, "limits.matrix_entries"),
        ({"initial.S": "1 + (1 + (1 + x))", "initial.I": 0, "limits.expression_depth": 3}, "limits.expression_depth"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_value(tmp_path, changes, message):
    with pytest.raises(fem_epi.InputError, match=f"case.toml: .*{message}"):
        fem_epi.check(fem_epi.load(saved(sir(), tmp_path), changes))


KEYS = [
    f"{name}.{key}"
    for name, field in fem_epi.Scenario.model_fields.items()
    for key in getattr(field.annotation, "model_fields", ["recovery"])
    if name != "limits"
]
WORDS = st.sampled_from(
    ["", "x", "S", "I", "t", "r", "steps", "regions", "kernel", "at", "count", "table", "euler", "nonlocal", "\0"]
)
VALUES = st.recursive(
    st.sampled_from([0, 1, 2, -1, 0.5, 1e308, 1e-308, 10**30, float("nan"), True]) | WORDS,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=700)
@given(st.sampled_from(KEYS), VALUES)
def test_fuzzed_scenarios_give_a_plan_or_our_error(key, value):
    base = sir(
        domain={"rectangle": [[0, 0], [1, 1]], "cells": 3},
        transmission={"form": "nonlocal", "radius": 0.3},
        time={"end": 1, "method": "euler"},
    )
    with contextlib.suppress(fem_epi.FemEpiError):
        assert fem_epi.check(base.replace({key: value})).nodes >= 4


def test_what_is_given_in_vain_gets_a_warning(caplog):
    fem_epi.check(
        sir(parameters={"recovery": 1, "infektion": 2}, transmission={"radius": 3}, time={"end": 1, "theta": 1})
    )
    assert caplog.messages == [
        "transmission.radius is ignored by the local form",
        "time.theta is ignored by the auto method",
        "parameters.infektion is not used",
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac_roman"])
def test_a_scenario_reads_the_same_however_it_was_saved(tmp_path, encoding):
    scenario = sir(title="Guéckédou")
    text = (
        as_toml(scenario)
        .replace("[domain]", "[Domain]")
        .replace('preset = "sir"', 'Preset = "SIR"')
        .replace("\n", "\r\n")
    )
    (tmp_path / "case.toml").write_bytes(text.encode(encoding))
    assert as_toml(fem_epi.load(tmp_path / "case.toml")) == as_toml(scenario)


def test_an_override_is_toml_or_else_text():
    assert [parse_override(text)[1] for text in ("a=[1, 2]", "a=1e-3", "a=2*x", "a=x==1", 'a={b="c"}')] == [
        [1, 2],
        1e-3,
        "2*x",
        "x==1",
        {"b": "c"},
    ]


def test_functions_stand_for_expressions():
    in_code = sir(
        parameters={"base": 0.3, "recovery": lambda base, t: base * (1 + t)}, initial={"S": lambda x: 1 + x, "I": 0.1}
    )
    in_text = sir(parameters={"recovery": "0.3 * (1 + t)"}, initial={"S": "1 + x", "I": 0.1})
    assert final(fem_epi.run(in_code)) == final(fem_epi.run(in_text))
    assert tomllib.loads(as_toml(in_code))["initial"]["S"] == "<Python <lambda>>"


def test_a_scenario_is_frozen():
    with pytest.raises(ValueError, match="frozen"):
        sir().time.end = 3
