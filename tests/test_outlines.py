import json
import zipfile

import numpy as np
import pyogrio
import pytest
import shapely
from pyproj import Geod, Transformer
from support import final, geojson, on_map, rows

import fem_epi

WEST, EAST = shapely.box(10, 5, 10.5, 5.5), shapely.box(10.5, 5, 11, 5.5)
DISTRICTS = [(WEST, {"name": "Côte", "people": 1000}), (EAST, {"name": "<b>=1", "people": 3000})]


def true_area(*shapes):
    return (
        sum(abs(Geod(ellps="WGS84").geometry_area_perimeter(shapely.orient_polygons(shape))[0]) for shape in shapes)
        / 1e6
    )


def area(*arguments, **domain):
    return fem_epi.check(on_map(*arguments, **domain)).area


def write(path, shapes=(WEST, EAST), crs="EPSG:4326", **options):
    transformer = Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    moved = shapely.transform(np.array(shapes), transformer.transform, interleaved=False)
    names = np.array(["Côte", "Est"][: len(shapes)], dtype=object)
    pyogrio.raw.write(
        path, shapely.to_wkb(moved), [names], ["Name"], crs=crs, geometry_type=shapes[0].geom_type, **options
    )
    return path


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.geojson", {}),
        ("a.gpkg", {"crs": "EPSG:32632"}),
        ("a.kml", {"driver": "KML"}),
        ("a.shp", {"crs": "+proj=utm +zone=32 +units=us-ft +datum=WGS84", "encoding": "ISO-8859-1"}),
    ],
)
def test_formats_and_coordinate_systems(tmp_path, name, options):
    path = write(tmp_path / name, **options)
    assert area(path) == pytest.approx(true_area(WEST, EAST), rel=1e-3)
    assert area(path, select={"name": "CÔTE"}) == pytest.approx(true_area(WEST), rel=1e-3)


def test_a_zip_with_a_folder_in_it(tmp_path):
    write(tmp_path / "land.shp")
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        for path in tmp_path.glob("land.*"):
            archive.write(path, f"folder/{path.name}")
    assert area(tmp_path / "download.zip") == pytest.approx(true_area(WEST, EAST), rel=1e-3)


def test_a_folder_with_a_shapefile_in_utf_8_that_does_not_say_so(tmp_path):
    write(tmp_path / "a.shp").with_suffix(".cpg").unlink()
    assert area(tmp_path, select={"name": "Côte"}) == pytest.approx(true_area(WEST), rel=1e-3)


def test_metres_with_no_crs_are_not_guessed(tmp_path):
    path = write(tmp_path / "a.shp", crs="EPSG:32632")
    path.with_suffix(".prj").unlink()
    with pytest.raises(fem_epi.InputError, match=r"domain\.crs is missing"):
        area(path)
    assert area(path, crs="EPSG:32632") == pytest.approx(true_area(WEST, EAST), rel=1e-3)


def test_the_only_layer_with_polygons_is_taken(tmp_path):
    path = write(tmp_path / "a.gpkg", [shapely.Point(10, 5)], layer="towns")
    write(path, [WEST], layer="land")
    assert area(path) == pytest.approx(true_area(WEST), rel=1e-3)
    write(path, [WEST, EAST], layer="more")
    with pytest.raises(fem_epi.InputError, match=r"domain\.layer is missing.*land, more"):
        area(path)
    assert area(path, layer="more") == pytest.approx(true_area(WEST, EAST), rel=1e-3)


def test_topojson_across_the_antimeridian(tmp_path):
    ring = [[179.5, -17], [-179.5, -17], [-179.5, -16], [179.5, -16], [179.5, -17]]
    land = {
        "type": "GeometryCollection",
        "geometries": [{"type": "Polygon", "arcs": [[0]], "properties": {"name": "a"}}],
    }
    (tmp_path / "a.topo.json").write_text(json.dumps({"type": "Topology", "objects": {"land": land}, "arcs": [ring]}))
    assert area(tmp_path / "a.topo.json") == pytest.approx(true_area(shapely.box(0, -17, 1, -16)), rel=1e-3)


def test_land_cut_at_the_antimeridian_is_joined(tmp_path):
    path = geojson(
        tmp_path / "a.json", (shapely.box(179.7, -17, 180, -16.7), {}), (shapely.box(-180, -17, -179.7, -16.7), {})
    )
    changes = {"movement.diffusion": 1e4, "initial": {"S": "1 * (x < -10)"}, "time.end": 10, "output.every": 10}
    density = fem_epi.run(on_map(path).replace(changes)).final["S"]
    assert density == pytest.approx(density.mean(), rel=1e-3)


def test_holes_islets_slivers_and_a_bow_tie(tmp_path, caplog):
    lake, islet = shapely.Point(10.25, 5.25).buffer(0.1), shapely.box(11.2, 5, 11.202, 5.002)
    bow_tie = shapely.Polygon([(12, 5), (12.5, 5.5), (12.5, 5), (12, 5.5)])
    shapes = [WEST - lake, shapely.box(10.50001, 5, 11, 5.5), islet, bow_tie]
    scenario = on_map(
        geojson(tmp_path / "a.json", *((shape, {"people": 100}) for shape in shapes)), 3, {"column": "people"}
    )
    plan = fem_epi.check(scenario)
    assert plan.area == pytest.approx(true_area(*shapes[:2], *shapely.make_valid(bow_tie).geoms), rel=0.005)
    assert plan.population == pytest.approx(400)
    for words in ("repaired 1 invalid", "dropped 1 island", "100 people"):
        assert words in caplog.text
    assert fem_epi.write_mesh(scenario, tmp_path / "a.msh").stiffness_ratio < 50


@pytest.mark.parametrize("seed", range(4))
def test_a_ragged_archipelago_keeps_its_area_and_has_no_sliver(tmp_path, seed):
    random, turn = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, 300, endpoint=False)
    islands = [
        shapely.Polygon(
            random.uniform(0, 1, 2)
            + size * random.uniform(0.6, 1, (300, 1)) * np.column_stack([np.cos(turn), np.sin(turn)])
        )
        for size in [0.3, *random.exponential(0.02, 40)]
    ]
    quality = fem_epi.write_mesh(
        on_map(geojson(tmp_path / "a.json", *((shape, {}) for shape in islands)), 3), tmp_path / "a.vtu"
    )
    assert quality.area == pytest.approx(true_area(*shapely.union_all(islands).geoms), rel=0.01)
    assert quality.stiffness_ratio < 200


def test_a_continent_gets_a_warning_with_the_distortion(tmp_path, caplog):
    area(geojson(tmp_path / "a.json", (shapely.box(-10, -20, 40, 30), {})), 500)
    # The corners lie 35.7° from the centre, and 1/cos(35.7°/2) is 1.051.
    assert "distortion of lengths is 5.1%" in caplog.text


def test_rates_by_region_and_a_region_smaller_than_a_cell(tmp_path):
    village = shapely.box(10.2, 5.2, 10.201, 5.201)
    path = geojson(
        tmp_path / "a.json", (WEST - village, DISTRICTS[0][1]), DISTRICTS[1], (village, {"name": "-dot", "people": 7})
    )
    rates = {"regions": {"Côte": {"steps": [[0, 0], [0.5, 2]]}}, "default": 0}
    scenario = on_map(path, 8, {"column": "people"}, regions="name").replace(
        {"parameters.vaccination": rates, "time.end": 1, "time.tolerance": 1e-8}
    )
    result = fem_epi.run(scenario, tmp_path / "out", report=False)
    assert {name: curves["S"][-1] for name, curves in result.regions.items()} == pytest.approx(
        {"Côte": 1000 / np.e, "<b>=1": 3000, "-dot": 7}
    )
    assert [row["region"] for row in rows(tmp_path / "out" / "regions.csv")[:3]] == ["Côte", "<b>=1", "'-dot"]
    with pytest.raises(fem_epi.InputError, match=r'no region "Cote". Did you mean "Côte"'):
        fem_epi.check(scenario.replace({"parameters.vaccination": {"regions": {"Cote": 1}, "default": 0}}))


def test_positions_are_longitude_and_latitude(tmp_path):
    scenario = on_map(geojson(tmp_path / "a.json", *DISTRICTS), 5, "lon + 10 * lat")
    result = fem_epi.run(
        scenario.replace({"output.probes": {"p": [10.3, 5.1]}, "initial.outbreaks": [{"at": [10.8, 5.3], "count": 20}]})
    )
    assert result.probes["p"]["S"][0] == pytest.approx(61.3, rel=1e-5)
    assert result.totals["I"][0] == pytest.approx(20)
    with pytest.raises(fem_epi.InputError, match=r"outside.*look swapped"):
        fem_epi.check(scenario.replace({"output.probes": {"p": [5.1, 10.3]}}))


def test_a_finer_mesh_where_people_are_dense(tmp_path):
    (tmp_path / "towns.csv").write_text("lon,lat,population\n10.5,5.25,200000\n")
    people = [1, {"table": tmp_path / "towns.csv", "spread": 10}]
    result = fem_epi.run(
        on_map(geojson(tmp_path / "a.json", *DISTRICTS), 5, people, refine={"people": 200, "finest": 1})
    )
    distance = np.linalg.norm(result.points, axis=1)
    assert np.sum(distance < 7) > 10 * np.sum(np.linalg.norm(result.points - [40, 0], axis=1) < 7)
    assert final(result)["S"] == pytest.approx(200_000 + result.plan.area)


@pytest.mark.parametrize(
    ("domain", "message"),
    [
        ({"resolution": 1e-3}, "domain.resolution.*km, not degrees"),
        ({"regions": "nmae"}, 'Did you mean "name"'),
        ({"select": {"name": "Cotte"}}, 'Did you mean "Côte"'),
        ({"crs": "EPSG:0"}, "domain.crs"),
    ],
)
def test_mistakes(tmp_path, domain, message):
    with pytest.raises(fem_epi.InputError, match=message):
        area(geojson(tmp_path / "a.json", *DISTRICTS), **domain)


@pytest.mark.parametrize("name", ["a.geojson", "a.shp", "a.zip", "a.gpkg"])
def test_a_file_that_is_no_map(tmp_path, name):
    (tmp_path / name).write_text("<html>404</html>")
    with pytest.raises(fem_epi.InputError, match=name):
        area(tmp_path / name)
