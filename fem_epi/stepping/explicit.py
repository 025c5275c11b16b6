"""Explicit Euler and the strong-stability-preserving Runge–Kutta methods, which are means of Euler steps."""

import numpy as np

from fem_epi.arrays import Floats
from fem_epi.model.system import System
from fem_epi.stepping.scheme import BuiltIn, InPython, Scheme


def euler(system: System) -> Scheme:
    """u + τf(t, u)"""
    return BuiltIn(system, ts_type="euler")


def ssprk22(system: System) -> Scheme:
    """Heun's method."""
    return BuiltIn(system, ts_type="ssp", ts_ssp_type="rks2", ts_ssp_num_stages=2)


def ssprk104(system: System) -> Scheme:
    """Ketcheson's method of ten stages and order 4."""
    return BuiltIn(system, ts_type="ssp", ts_ssp_type="rk104")


class SSPRK33(InPython):
    """Shu and Osher's method. PETSc's third-order family starts at four stages."""

    def advance(self, t: float, step: float, state: Floats, number: int) -> Floats:
        stage = self.system.stage
        y = stage(t, state, step, np.empty_like(state))
        stage(t + step, y, step / 4, y, (1 / 4, y), (3 / 4, state))
        return stage(t + step / 2, y, 2 / 3 * step, y, (2 / 3, y), (1 - 2 / 3, state))
