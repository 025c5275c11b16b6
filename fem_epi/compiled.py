"""The decorator for loops that Numba compiles."""

from collections.abc import Callable
from typing import Any

import numba


def compiled[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    """For long loops: sums may be reordered so that they vectorise. NaN and infinity keep their meaning."""
    return _jit(function, {"contract", "reassoc"})


def compiled_in_order[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    """For sums too short to gain from vectorising, or whose differences must be taken as written."""
    return _jit(function, {"contract"})


def _jit[**P, R](function: Callable[P, R], fastmath: set[str]) -> Callable[P, R]:
    """Compile on first use, and keep the machine code if any cache folder can be written."""
    options: dict[str, Any] = {"error_model": "numpy", "fastmath": fastmath}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Numba found nowhere to write.
        return numba.njit(**options)(function)
