import contextlib

import meshio
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from support import cli, geojson, on_map, saved, sir

import fem_epi
from fem_epi.geography.gmsh_session import gmsh_session
from fem_epi.geography.mesh_files import read_mesh
from fem_epi.scenario.sections import Domain, Limits

# Two unit squares, with a z column, an unused node and triangles that run both ways.
POINTS = np.array([(0, 0, 7), (1, 0, 7), (2, 0, 7), (9, 9, 9), (0, 1, 7), (1, 1, 7), (2, 1, 7)], dtype=float)
TRIANGLES = np.array([(0, 1, 5), (0, 4, 5), (1, 2, 6), (1, 5, 6)])
FREEFEM = "4 2 1\n0 0 1\n2 0 1\n2 1 1\n0 1 1\n1 2 3 5\n1 3 4 6\n1 2 1\n"


def run(path, **domain):
    return fem_epi.run(
        sir(domain={"mesh": path, **domain}, movement={"diffusion": 0.1}, initial={"S": 1}, output={"every": 2})
    )


@pytest.mark.parametrize(
    ("name", "kind"),
    [("a.msh", "gmsh22"), ("a.msh", "gmsh"), ("a.vtu", "vtu"), ("a.xdmf", "xdmf"), ("a.mesh", "medit")],
)
def test_formats(tmp_path, name, kind):
    meshio.write(tmp_path / name, meshio.Mesh(POINTS, [("triangle", TRIANGLES)]), kind)
    plan = run(tmp_path / name).plan
    assert (plan.nodes, plan.cells, plan.area) == (6, 4, pytest.approx(2))


def test_quadrilaterals_are_split_and_groups_become_regions(tmp_path):
    cells = [("line", [(0, 1)]), ("quad", [(0, 1, 5, 4)]), ("triangle", TRIANGLES[2:])]
    tags = {"gmsh:physical": [[9], [1], [2, 2]], "gmsh:geometrical": [[1], [1], [2, 2]]}
    meshio.write(
        tmp_path / "a.msh",
        meshio.Mesh(POINTS, cells, cell_data=tags, field_data={"west": [1, 2], "coast": [9, 1]}),
        "gmsh22",
    )
    result = run(tmp_path / "a.msh")
    assert list(result.regions) == ["west", "2"]
    assert sum(curves["S"][0] for curves in result.regions.values()) == pytest.approx(2)


def test_gmsh_4_with_some_cells_in_no_group(tmp_path):
    with gmsh_session({"General.Terminal": 0, "Mesh.SaveAll": 1, "Mesh.MeshSizeMax": 0.5}) as gmsh:
        named = gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
        gmsh.model.occ.addRectangle(2, 0, 0, 2, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(2, [named], name="island")
        gmsh.model.mesh.generate(2)
        gmsh.write(str(tmp_path / "a.msh"))
    assert {name: curves["S"][0] for name, curves in run(tmp_path / "a.msh").regions.items()} == pytest.approx(
        {"0": 2, "island": 1}
    )


def test_lines_are_a_1d_domain(tmp_path):
    meshio.write(tmp_path / "a.vtu", meshio.Mesh([(0, 2, 0), (3, 2, 0), (0.5, 2, 0)], [("line", [(2, 0), (2, 1)])]))
    assert run(tmp_path / "a.vtu").plan.area == pytest.approx(3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_freefem(tmp_path, encoding):
    (tmp_path / "a.msh").write_text(FREEFEM, encoding)
    result = run(tmp_path / "a.msh")
    assert (result.plan.area, list(result.regions)) == (pytest.approx(2), ["5", "6"])


@pytest.mark.parametrize("suffix", [".msh", ".vtu", ".xdmf"])
def test_our_mesh_reads_back_as_geographic(tmp_path, suffix):
    outline = geojson(
        tmp_path / "a.json",
        (shapely.box(10, 5, 10.5, 5.5), {"n": "North Bank"}),
        (shapely.box(10.5, 5, 11, 5.5), {"n": "b"}),
    )
    quality = fem_epi.write_mesh(on_map(outline, regions="n"), tmp_path / f"a{suffix}")
    result = run(tmp_path / f"a{suffix}", crs=quality.crs)
    assert (result.plan.nodes, result.plan.area) == (quality.nodes, pytest.approx(quality.area))
    assert list(result.regions) == (["North Bank", "b"] if suffix == ".msh" else ["1", "2"])
    assert result.plan.units["length"] == "km"


def test_the_mesh_command_prints_the_quality_and_replaces_nothing(tmp_path):
    arguments = ("mesh", saved(sir(), tmp_path), "--out", tmp_path / "a.msh")
    assert "45.0°" in cli(*arguments).stdout
    assert "exists already" in cli(*arguments, status=2).stderr


@pytest.mark.parametrize(
    ("name", "content"), [("a.msh", "$MeshFormat\n2.2 0 8\n"), ("a.msh", "hello"), ("a.vtu", "<"), ("a.what", "?")]
)
def test_a_broken_file_is_our_error(tmp_path, name, content):
    (tmp_path / name).write_text(content)
    with pytest.raises(fem_epi.InputError, match=name):
        run(tmp_path / name)


def test_a_solid_is_refused(tmp_path):
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(POINTS, [("tetra", [(0, 1, 4, 3)])]))
    with pytest.raises(fem_epi.InputError, match="3D cells"):
        run(tmp_path / "a.vtu")


@settings(max_examples=400)
@given(
    st.dictionaries(
        st.integers(0, len(FREEFEM.split()) - 1),
        st.sampled_from(["", "0", "1", "2", "-1", "99", "1.5", "nan", "inf", "1e300", "x"]),
        max_size=3,
    )
)
def test_fuzzed_freefem_gives_a_mesh_or_our_error(tmp_path_factory, changes):
    path = tmp_path_factory.getbasetemp() / "fuzzed.msh"
    path.write_text(" ".join(changes.get(index, word) for index, word in enumerate(FREEFEM.split())))
    with contextlib.suppress(fem_epi.InputError):
        assert np.abs(read_mesh(path, Domain(), Limits()).cells.signed_sizes()).min() > 0
