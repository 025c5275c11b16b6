import contextlib

import numpy as np
import pytest
import rasterio
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from support import geojson, on_map, sir

import fem_epi
from fem_epi.geography.town_table import read_towns
from fem_epi.scenario.sections import Towns

LAND = shapely.Polygon([(10.03, 5.01), (10.91, 5.12), (10.62, 5.83), (10.11, 5.55)])


@pytest.fixture
def land(tmp_path):
    return geojson(tmp_path / "land.json", (LAND, {"text": "12 345,5", "vague": "1.234"}))


def raster(path, values, corner, size, crs="EPSG:4326", **options):
    placing = rasterio.Affine(size, 0, corner[0], 0, -size, corner[1])
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, crs, placing, values.dtype, **options) as dataset:
        dataset.write(values, 1)
    return path


@pytest.mark.parametrize("pixels", [3, 150], ids=["coarser", "finer"])
def test_counts_are_conserved_by_the_share_of_each_pixel(tmp_path, land, pixels):
    values = np.random.default_rng(0).exponential(100, (pixels, pixels))
    values[1, 1] = -99999
    rows, columns = np.indices(values.shape) / pixels
    shares = (
        shapely.area(
            shapely.intersection(
                LAND, shapely.box(10 + columns, 6 - rows - 1 / pixels, 10 + columns + 1 / pixels, 6 - rows)
            )
        )
        * pixels**2
    )
    result = fem_epi.run(
        on_map(
            land,
            4,
            {"raster": raster(tmp_path / "a.tif", values, (10, 6), 1 / pixels, nodata=-99999), "values": "count"},
        )
    )
    assert result.plan.population == pytest.approx((shares * values.clip(0)).sum(), rel=1e-3)
    assert result.final["S"].min() >= 0


def test_an_even_density_in_another_crs_stays_even(tmp_path, land):
    path = raster(tmp_path / "a.tif", np.full((20, 20), 50, "int16"), (1.05e6, 7e5), 1e4, "EPSG:3857")
    assert fem_epi.run(on_map(land, 4, {"raster": path, "values": "density"})).final["S"] == pytest.approx(50, rel=2e-3)


def test_a_world_raster_serves_both_sides_of_the_antimeridian(tmp_path):
    outline = geojson(tmp_path / "a.json", (shapely.box(179, -17, 181, -16), {}))
    path = raster(tmp_path / "a.tif", np.tile(np.arange(360.0) + 100, (180, 1)), (-180, 90), 1)
    assert fem_epi.check(on_map(outline, 10, {"raster": path, "values": "count"})).population == pytest.approx(
        459 + 100, rel=1e-3
    )


def test_a_raster_of_elsewhere_or_of_unknown_values_is_refused(tmp_path, land):
    path = raster(tmp_path / "far.tif", np.ones((2, 2)), (50, 50), 1)
    with pytest.raises(fem_epi.InputError, match=r"far\.tif.*no people inside"):
        fem_epi.check(on_map(land, 9, {"raster": path, "values": "count"}))
    with pytest.raises(fem_epi.InputError, match="values is missing"):
        on_map(land, 9, {"raster": path})


def test_a_column_of_text(land):
    assert fem_epi.check(on_map(land, 9, {"column": "text"})).population == pytest.approx(12345.5)
    with pytest.raises(fem_epi.InputError, match="two ways"):
        fem_epi.check(on_map(land, 9, {"column": "vague"}))
    assert fem_epi.check(on_map(land, 9, {"column": "vague", "decimal": ","})).population == pytest.approx(1234)


@pytest.mark.parametrize("spread", [0, 20])
def test_towns_count_within_an_edge_of_the_outline(tmp_path, land, spread, caplog):
    (tmp_path / "t.csv").write_text("lon,lat,pop\n10.5,5.4,1000\n10.0,5.01,200\n9.95,5.01,30\n")
    assert fem_epi.check(on_map(land, 5, {"table": tmp_path / "t.csv", "spread": spread})).population == pytest.approx(
        1200
    )
    assert "1 town(s) with 30 people are outside" in caplog.text


def test_towns_on_a_plain_rectangle(tmp_path):
    (tmp_path / "t.csv").write_text("x,y,count\n0.25,0.5,10\n7,7,1\n")
    result = fem_epi.run(sir(initial={"population": {"table": tmp_path / "t.csv"}}))
    assert result.plan.population == pytest.approx(10)
    assert result.points[result.final["S"].argmax()] == pytest.approx([0.25, 0.5])


def towns(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    table = read_towns(Towns(table=tmp_path / "t.csv", **options), 2)
    return np.column_stack([table.positions, table.counts]).tolist()


CLEAN = "name,lon,lat,population\nLabé,-12.25,11.3,107571\nMali,-12.3,12,5479\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((CLEAN, encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac_roman")),
        (CLEAN + "Total,-24.55,23.3,113050\n", "utf-8"),
        (CLEAN.replace(",", "\t").replace("\n", "\r"), "utf-8"),
        ("Towns of Guinea, 2014\n\nLAT , Longitude (°), Pop\n\n11.3, −12.25, 107 571\n,,\n12, -12.3, 5479,\n", "utf-8"),
        ("sep=;\nLon;Lat;Population\n-12,25;11,3;107.571\n-12,3;12;5.479\n", "utf-8"),
        ('lon,lat,population\n12.25°W,11.3 N,"107,571"\n-12.3,12,"5,479"\n,,"113,050"\n', "utf-8"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    assert towns(tmp_path, text, encoding) == [[-12.25, 11.3, 107571], [-12.3, 12, 5479]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lon,lat,pop\n1.5,2.5,107.571\n", "decimal mark or a thousands separator"),
        ("lon;lat;pop\n1;2;1,234\n", "decimal mark or a thousands separator"),
        ("lon,lat,pop\n1.5,2.5,107,571\n", "line 2: more cells than the header"),
        ("lon,lat,pop\n1.5,2.5,n/a\n", 'line 2: pop = "n/a" is not a number'),
        ("lon,lat,pop\n1.5,2.5,-3\n", "negative"),
        ("lon,lat,pop,people\n1.5,2.5,3,4\n", "could each be the count"),
        ("lon,lat,population (thousands)\n1.5,2.5,3\n", 'no column "population"'),
        ('name,lon,lat,pop\n"a,1.5,2.5,3\nb,1,2,3\n', "quote is out of place"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(tmp_path, text, message):
    with pytest.raises(fem_epi.InputError, match=message):
        towns(tmp_path, text)


@settings(max_examples=500)
@given(
    st.lists(st.sampled_from([*',;\n\r\t". -e1°W\0é', "lon,lat,pop\n", "1,2,3\n", "1e999", "000"]), max_size=14).map(
        "".join
    ),
    st.sampled_from(["utf-8", "utf-16-le", "cp1252"]),
)
def test_fuzzed_tables_give_towns_or_our_error(tmp_path_factory, text, encoding):
    with contextlib.suppress(fem_epi.InputError):
        assert np.isfinite(towns(tmp_path_factory.getbasetemp(), "lon,lat,pop\n" + text, encoding)).all()
