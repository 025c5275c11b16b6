import ast
import graphlib
import re
import tomllib
from pathlib import Path

import fem_epi

ROOT = Path(__file__).parents[1]
TOOLS = {"errors", "arrays", "text", "compiled", "hdf5", "backend", "parallel"}
LAYERS = ["scenario", "geography", "space", "operators", "model", "stepping", "monitors", "report"]


def imports():
    graph = {}
    for path in (ROOT / "fem_epi").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        names = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
        graph[".".join(path.relative_to(ROOT).with_suffix("").parts)] = names | {
            a.name for n in nodes if isinstance(n, ast.Import) for a in n.names
        }
    return graph


def height(module):
    part = module.split(".")[1]
    return -1 if part in TOOLS else LAYERS.index(part) if part in LAYERS else len(LAYERS)


def test_imports_run_one_way():
    graph = {module: {name for name in names if name.startswith("fem_epi.")} for module, names in imports().items()}
    assert [(module, name) for module, names in graph.items() for name in names if height(name) > height(module)] == []
    graphlib.TopologicalSorter(graph).prepare()


def test_only_the_backend_imports_the_solver_stack_and_three_layers_do_without_it():
    for module, names in imports().items():
        if module != "fem_epi.backend":
            assert not {name.split(".")[0] for name in names} & {"dolfinx", "petsc4py", "mpi4py", "ufl"}, module
        if module.split(".")[1] in ("scenario", "geography", "report"):
            assert not names & {"fem_epi.backend", "fem_epi.parallel"}, module


def test_every_public_name_exists_and_has_a_docstring():
    assert all(getattr(fem_epi, name).__doc__ for name in fem_epi.__all__)


def test_the_conda_environment_has_every_dependency():
    renamed = {"dolfinx-solver-real": "fenics-dolfinx", "gmsh": "python-gmsh", "matplotlib": "matplotlib-base"}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = {re.match(r"[\w-]+", line)[0] for line in project["dependencies"]}
    listed = set(re.findall(r"^  - ([\w-]+)", (ROOT / "docker" / "environment.yml").read_text(), re.MULTILINE))
    assert {renamed.get(name, name) for name in wanted} <= listed
    assert project["version"] == fem_epi.__version__
