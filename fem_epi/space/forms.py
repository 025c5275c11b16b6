"""The weak forms. None holds a parameter's value, so a sweep compiles nothing."""

from typing import Any

from fem_epi.backend import ufl
from fem_epi.space.compiler import compile_form


def lumped_mass(functions: Any) -> Any:
    """m_i = ∫ v_i dx"""
    return compile_form(ufl.TestFunction(functions) * ufl.dx)


def boundary_mass(functions: Any) -> Any:
    """b_i = ∮ v_i ds"""
    return compile_form(ufl.TestFunction(functions) * ufl.ds)


def stiffness(diffusivity: Any) -> Any:
    """K_ij = ∫ d ∇v_j·∇v_i dx"""
    u, v = ufl.TrialFunction(diffusivity.function_space), ufl.TestFunction(diffusivity.function_space)
    return compile_form(diffusivity * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx)
