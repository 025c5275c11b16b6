import numpy as np
import pytest
from support import sir

import fem_epi

TENT = {"radius": 0.07, "kernel": "1 - r / radius"}
FORMS = {
    "taylor": {"transmission": {"form": "taylor", **TENT}},
    "nonlocal": {"transmission": {"form": "nonlocal", **TENT}},
    "windy": {"transmission": {"form": "nonlocal", "wind": [0.5], **TENT}},
    "diffusive": {"movement": {"diffusion": 5e-5}, "parameters": {"recovery": 0.05, "infection": 0.07}},
    "seir": {
        "model": {"preset": "seir"},
        "parameters": {"recovery": 0.05, "onset": 0.3},
        "transmission": {"form": "nonlocal", **TENT},
    },
}


def wave(form, **sections):
    base = {
        "domain": {"interval": [0, 14], "cells": 3500},
        "parameters": {"recovery": 0.05},
        "initial": {"S": 1.6, "I": "0.1 * exp(-x**2 / 0.02)"},
    }
    return sir(**base | FORMS[form] | sections)


@pytest.mark.parametrize("form", FORMS)
def test_measured_front_speed_is_within_two_percent_of_theory(form):
    speed = fem_epi.check(wave(form)).wave_speed
    front = fem_epi.run(wave(form, time={"end": 12 / speed})).front(origin=[0], direction=[1])
    assert front.speed == pytest.approx(speed, rel=0.02)
    assert front.positions[-1] == pytest.approx(12, rel=0.05)


def test_theory_is_the_papers():
    taylor = fem_epi.check(wave("taylor"))
    assert taylor.wave_speed == pytest.approx(2 * np.sqrt(1.6 * 0.07**3 / 12 * (1.6 * 0.07 - 0.05)))
    assert (taylor.r0, taylor.threshold_density, taylor.immunise) == pytest.approx((2.24, 0.05 / 0.07, 1 - 1 / 2.24))
    assert fem_epi.check(wave("diffusive")).wave_speed == pytest.approx(2 * np.sqrt(5e-5 * (0.07 * 1.6 - 0.05)))
    assert fem_epi.check(wave("taylor", initial={"S": 0.5})).wave_speed is None


def test_travelling_wave_is_the_profile_that_a_run_settles_on():
    profile = fem_epi.travelling_wave(theta=0.07, phi=0.07**3 / 12, recovery=0.05, density=1.6)
    result = fem_epi.run(wave("taylor", time={"end": 3000}))
    x, infected = result.points[:, 0], result.final["I"]
    assert infected == pytest.approx(
        np.interp(x - x[infected.argmax()], profile.xi, profile.I), abs=0.02 * infected.max()
    )
    assert np.log(profile.S[0] / 1.6) == pytest.approx(0.07 / 0.05 * (profile.S[0] - 1.6), rel=1e-5)


def test_no_wave_below_the_threshold():
    with pytest.raises(fem_epi.InputError, match="above recovery/theta"):
        fem_epi.travelling_wave(theta=0.07, phi=1e-5, recovery=0.05, density=0.5)
    with pytest.raises(fem_epi.InputError, match="no front"):
        fem_epi.run(sir(initial={"S": 1})).front(origin=[0.5, 0.5])
