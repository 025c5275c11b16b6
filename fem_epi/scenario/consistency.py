"""Rules that join several keys: what a scenario must have, and what it has in vain."""

from collections.abc import Iterator
from os import PathLike

from fem_epi.errors import InputError, bad_value
from fem_epi.scenario.base import Section
from fem_epi.scenario.sections import Boundary, Domain, Time, Transmission

_DOMAIN_KEYS = {
    "interval": {"cells"},
    "rectangle": {"cells"},
    "mesh": {"crs", "regions"},
    "outline": {"resolution", "refine", "regions", "select", "crs", "layer"},
}
_FORM_KEYS = {
    "local": set(),
    "taylor": {"radius", "kernel"},
    "nonlocal": {"radius", "kernel", "wind", "quadrature", "points", "interpolation"},
}
_METHOD_KEYS = {
    "auto": {"tolerance"},
    "semi-implicit": {"step", "weight"},
    "theta": {"step", "theta"},
    "splitting": {"step", "theta", "substeps"},
}


def domain_kind(domain: Domain) -> str:
    """Which of interval, rectangle, mesh and outline is given."""
    kinds = [kind for kind in _DOMAIN_KEYS if getattr(domain, kind) is not None]
    if len(kinds) != 1:
        found = " and ".join(kinds) or "none"
        raise InputError(f"domain needs exactly one of interval, rectangle, mesh and outline, and has {found}")
    return kinds[0]


def check_domain(domain: Domain) -> None:
    """Refuse a domain that lacks a size or has no extent."""
    kind = domain_kind(domain)
    needed = {"interval": "cells", "rectangle": "cells", "outline": "resolution"}.get(kind)
    if needed and getattr(domain, needed) is None:
        raise InputError(f"domain.{needed} is missing: domain.{kind} needs it")
    if domain.interval and not 1e-100 < domain.interval[1] - domain.interval[0] < 1e100:
        raise bad_value("domain.interval", domain.interval, "should be [left, right]")
    if domain.interval and domain.cells and len(domain.cells) > 1:
        raise bad_value("domain.cells", domain.cells, "an interval takes one number")
    if domain.rectangle and not all(1e-100 < b - a < 1e100 for a, b in zip(*domain.rectangle, strict=True)):
        raise bad_value("domain.rectangle", domain.rectangle, "should be [lower left, upper right]")
    if kind == "mesh" and not isinstance(domain.mesh, str | PathLike) and not hasattr(domain.mesh, "topology"):
        raise bad_value("domain.mesh", domain.mesh, "should be a file, or a dolfinx.mesh.Mesh")
    if domain.refine and domain.resolution and domain.refine.finest > domain.resolution:
        raise bad_value("domain.refine.finest", domain.refine.finest, "should be less than domain.resolution")


def check_transmission(transmission: Transmission, frequency: bool) -> None:
    """Refuse a form of transmission that lacks its radius, or has no meaning for this model."""
    if transmission.form != "local" and transmission.radius is None:
        raise InputError(f"transmission.radius is missing: the {transmission.form} form needs it")
    if transmission.form == "taylor" and frequency:
        raise bad_value("transmission.form", "taylor", 'it needs density incidence. Use form = "nonlocal".')


def ignored_keys(domain: Domain, transmission: Transmission, boundary: Boundary, time: Time) -> Iterator[str]:
    """A warning for each key that the chosen domain, form or method does not read."""
    kind = domain_kind(domain)
    yield from _unread("domain", domain, {kind} | _DOMAIN_KEYS[kind], f"with domain.{kind}")
    read = {"form"} | _FORM_KEYS[transmission.form]
    yield from _unread("transmission", transmission, read, f"by the {transmission.form} form")
    if "points" in read & transmission.model_fields_set and transmission.quadrature in ("auto", "trapezoid"):
        yield f"transmission.points is ignored by the {transmission.quadrature} quadrature"
    if boundary.type == "hostile":
        yield from _unread("boundary", boundary, {"type"}, "on a hostile boundary")
    read = {"end", "unit", "method"} | _METHOD_KEYS.get(time.method, {"step"})
    yield from _unread("time", time, read, f"by the {time.method} method")


def _unread(name: str, section: Section, read: set[str], reason: str) -> Iterator[str]:
    given = (key for key in sorted(section.model_fields_set - read) if getattr(section, key) is not None)
    return (f"{name}.{key} is ignored {reason}" for key in given)
