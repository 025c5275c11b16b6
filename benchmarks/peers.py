"""The same problems on regular grids: `python -m benchmarks.peers NAME CELLS`"""

import json
import sys
from collections.abc import Callable
from time import perf_counter

import numpy as np

#: Each peer sets up, then gives the function whose time counts as stepping, which gives S, I and R's totals.
type Stepping = Callable[[], list[float]]


def _grid(cells: int) -> tuple[np.ndarray, np.ndarray]:
    """The squared distance of each node from the centre, and the trapezoid rule's weights."""
    x = np.linspace(-0.5, 0.5, cells + 1)
    weights = np.r_[0.5, np.ones(cells - 1), 0.5] / cells
    return x[:, None] ** 2 + x**2, np.outer(weights, weights)


def fft(cells: int) -> Stepping:
    """SciPy: a convolution by real FFT with the kernel's transform cached, and `solve_ivp`."""
    from scipy.fft import irfft2, next_fast_len, rfft2
    from scipy.integrate import solve_ivp

    squares, weights = _grid(cells)
    reach, n = int(0.05 * cells), cells + 1
    offsets = np.arange(-reach, reach + 1) / cells
    shape = (next_fast_len(n + reach, real=True),) * 2
    kernel = rfft2(110 * np.maximum(0.05 - np.hypot(offsets[:, None], offsets), 0), shape)
    peak = 1 / (2 * np.pi * 0.01)
    seed = peak * np.exp(-squares / 0.02)

    def rhs(_: float, state: np.ndarray) -> np.ndarray:
        s, i, _r = state.reshape(3, n, n)
        infections = s * irfft2(rfft2(i * weights, shape) * kernel, shape)[reach : reach + n, reach : reach + n]
        return np.concatenate([-infections - 0.01 * s, infections - 0.05 * i, 0.05 * i + 0.01 * s], axis=None)

    def stepping() -> list[float]:
        solution = solve_ivp(rhs, (0, 50), np.ravel([peak - seed, seed, 0 * seed]), rtol=1e-4, t_eval=[50])
        return (solution.y.reshape(3, -1) @ weights.ravel()).tolist()

    return stepping


def strang(cells: int) -> Stepping:
    """SciPy: half a step of reactions by RK4, Crank–Nicolson with one sparse LU, and the other half. τ = 0.25."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    squares, weights = _grid(cells)
    second = sparse.diags(
        [np.r_[np.ones(cells - 1), 2], -2 * np.ones(cells + 1), np.r_[2, np.ones(cells - 1)]], [-1, 0, 1]
    )
    half = 0.125 * 1e-4 * cells**2 * sparse.kronsum(second, second, "csc")
    seed = 0.1 * np.exp(-squares.ravel() / 0.0008)

    def rates(u: np.ndarray) -> np.ndarray:
        infections, recoveries = u[0] * u[1], 0.25 * u[1]
        return np.array([-infections, infections - recoveries, recoveries])

    def react(u: np.ndarray, step: float = 0.125) -> np.ndarray:
        k1 = rates(u)
        k2 = rates(u + step / 2 * k1)
        k3 = rates(u + step / 2 * k2)
        return u + step / 6 * (k1 + 2 * (k2 + k3) + rates(u + step * k3))

    def stepping() -> list[float]:
        factors = splu(sparse.identity(len(seed), format="csc") - half, permc_spec="MMD_AT_PLUS_A")
        u = react(np.array([1 - seed, seed, 0 * seed]))
        for left in range(79, -1, -1):
            # Two half steps of reactions in a row are taken as one.
            u = react(2 * factors.solve(u.T).T - u, 0.25 if left else 0.125)
        return (u @ weights.ravel()).tolist()

    return stepping


def py_pde(cells: int) -> Stepping:
    """py-pde with its `scipy` solver. A short first solve keeps its compilation out of the stepping."""
    import pde

    grid = pde.CartesianGrid([(0, 1), (0, 1)], cells + 1)
    seed = pde.ScalarField.from_expression(grid, "0.1 * exp(-((x - 0.5)**2 + (y - 0.5)**2) / 0.0008)")
    start = pde.FieldCollection([1 - seed, seed, 0 * seed])
    equations = pde.PDE(
        {
            "s": "1e-4 * laplace(s) - s * i",
            "i": "1e-4 * laplace(i) + s * i - 0.25 * i",
            "r": "1e-4 * laplace(r) + 0.25 * i",
        }
    )
    equations.solve(start, 0.01, solver="scipy", tracker=None)
    return lambda: [float(field.integral) for field in equations.solve(start, 20, solver="scipy", tracker=None)]


if __name__ == "__main__":
    step = {"fft": fft, "strang": strang, "py-pde": py_pde}[sys.argv[1]](int(sys.argv[2]))
    began = perf_counter()
    totals = step()
    print(json.dumps({"solve": perf_counter() - began, "totals": totals}))
