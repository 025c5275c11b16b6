"""The docs' examples run, and their references are complete."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely
from support import broken, geojson, summary

import fem_epi
from fem_epi.cli import cli
from fem_epi.scenario import sections

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def shell(script, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-ec", script], cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("name", ["python.md", "own-models.md"])
def test_python_examples(name, tmp_path):
    (tmp_path / "example.py").write_text(code := "\n".join(blocks(page(name), "python")), "utf-8")
    assert "assert" in code
    runpy.run_path(str(tmp_path / "example.py"))


@pytest.mark.parametrize("name", ["scenario.md", "own-models.md"])
def test_scenario_examples(name, tmp_path, caplog):
    (tmp_path / "example.toml").write_text(blocks(page(name), "toml")[0], "utf-8")
    result = fem_epi.run(fem_epi.load(tmp_path / "example.toml"))
    assert result.totals["infections"][-1] > result.totals["I"][0]
    assert not broken(result)
    assert not caplog.messages


def test_command_line_examples(tmp_path):
    assert " TS dt " in shell("".join(blocks(page("command-line.md"), "sh")), tmp_path)
    assert (tmp_path / "guinea.msh").exists()


def test_tutorial_on_stand_ins_for_the_downloads(tmp_path):
    halves = {"Kenema": shapely.box(-11.4, 7.6, -10.9, 8.1), "Bo": shapely.box(-11.9, 7.6, -11.4, 8.1)}
    geojson(tmp_path / "districts.geojson", *((shape, {"name": name}) for name, shape in halves.items()))
    with rasterio.open(
        tmp_path / "population.tif",
        "w",
        "GTiff",
        20,
        20,
        1,
        "EPSG:4326",
        rasterio.Affine(0.1, 0, -12, 0, -0.1, 9),
        "float32",
    ) as file:
        file.write(np.full((20, 20), 1e4, "float32"), 1)
    (tmp_path / "outbreak.toml").write_text(blocks(page("tutorial.md"), "toml")[0], "utf-8")
    shell("".join(blocks(page("tutorial.md"), "sh")), tmp_path)
    assert (tmp_path / "unchecked" / "report.html").exists()
    assert summary(tmp_path / "unchecked")["r0"] == 2
    assert (
        summary(tmp_path / "response")["outcome"]["attack_rate"]
        < summary(tmp_path / "unchecked")["outcome"]["attack_rate"]
    )


def undocumented(names, *pages):
    code = " ".join(re.findall(r"`[^`\n]+`", "".join(map(page, pages))))
    return [name for name in names if not re.search(rf"(?<![\w-]){re.escape(name)}(?![\w-])", code)]


def test_every_key_flag_and_public_name_is_documented():
    classes = [value for value in vars(sections).values() if getattr(value, "__module__", "") == sections.__name__]
    keys = {field.alias or name for section in classes for name, field in getattr(section, "model_fields", {}).items()}
    assert undocumented(keys, "scenario.md", "limits.md") == []
    flags = {
        flag
        for command in cli.commands.values()
        for option in command.params
        for flag in option.opts
        if flag.startswith("-")
    }
    assert undocumented(flags | set(cli.commands), "command-line.md") == []
    assert undocumented(fem_epi.__all__, "python.md") == []
    assert undocumented(fem_epi.Plan.__dataclass_fields__, "outputs.md") == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
        target = path.parent / file if file else path
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize(
    ("script", "row"),
    [
        ("farago_horvath_waves", "| 5.5494 | 5.5494 |"),
        ("farago_horvath_sirs", "= 0.85714 | 0.85714 |"),
        ("horvath_seminar", "| 0.7359 | 0.73599 |"),
        ("takacs_hadjimichael", "| 0.9468 (0.9468) |"),
    ],
)
def test_a_papers_demo_reproduces_it(script, row, tmp_path):
    assert row in shell(f'python "{ROOT}/demos/{script}.py" .', tmp_path)
    assert (tmp_path / f"{script}.png").exists()
