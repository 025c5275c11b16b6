"""Gmsh, which is one global object, borrowed for a while."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fem_epi.errors import InstallationError


@contextmanager
def gmsh_session(options: dict[str, float]) -> Iterator[Any]:
    """A model of our own. A caller that is using Gmsh too gets its model and options back."""
    try:
        import gmsh
    except OSError as error:
        raise InstallationError(
            f"Gmsh cannot start ({error}). On Debian or Ubuntu, install its libraries with: "
            "apt-get install libglu1-mesa libxcursor1 libxft2 libxinerama1 libgomp1"
        ) from None
    borrowed = gmsh.isInitialized()
    if not borrowed:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    earlier = {name: gmsh.option.getNumber(name) for name in options}
    current = gmsh.model.getCurrent()
    for name, value in options.items():
        gmsh.option.setNumber(name, value)
    gmsh.model.add("fem_epi")
    try:
        yield gmsh
    finally:
        gmsh.model.remove()
        gmsh.model.setCurrent(current)
        for name, value in earlier.items():
            gmsh.option.setNumber(name, value)
        if not borrowed:
            gmsh.finalize()
