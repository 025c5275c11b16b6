"""The bundled scenarios. Each is a folder of `meshes/`, which is installed as `fem_epi.bundled`."""

import os
import shutil
from importlib import resources
from pathlib import Path

from fem_epi.errors import OutputError, bad_value, suggestion
from fem_epi.scenario.files import load
from fem_epi.scenario.schema import Scenario


def demo_names() -> list[str]:
    """The names of the bundled scenarios."""
    return sorted(path.stem for path in _root().glob("*/*.toml"))


def demo(name: str = "guinea") -> Scenario:
    """A bundled scenario."""
    return load(demo_file(name))


def copy_demo(name: str, folder: str | os.PathLike[str]) -> Path:
    """Copy a bundled scenario and its data into a folder, and return the scenario's path. No file is replaced."""
    scenario, target = demo_file(name), Path(folder)
    sources = [path for path in sorted(scenario.parent.iterdir()) if path.is_file()]
    try:
        for source in sources:
            if (target / source.name).exists():
                raise OutputError(f"{target / source.name} exists already. Choose another folder.")
        target.mkdir(parents=True, exist_ok=True)
        for source in sources:
            shutil.copyfile(source, target / source.name)
    except OSError as error:
        raise OutputError(f"cannot write {target}: {error.strerror}") from None
    return target / scenario.name


def demo_file(name: str) -> Path:
    """Where a bundled scenario is."""
    if name not in (names := demo_names()):
        raise bad_value("demo", name, f"there is no such demo. {suggestion(name, names)}")
    return _root() / name / f"{name}.toml"


def _root() -> Path:
    return Path(str(resources.files("fem_epi.bundled")))
