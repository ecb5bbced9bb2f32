"""Coordinate systems, binary tables, vectors, planes, and formats that are refused."""

import io
import json
import textwrap
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyogrio
import pytest
import shapely
from numpy.testing import assert_allclose

from geomstats_spc import from_latlon
from geomstats_spc.datasets import read_points, read_table, read_times
from geomstats_spc.io import _sources
from tests import samples

FILES = Path(__file__).parent / "files"
NORTH, EAST = np.array([60.0, 62, 61, 63]), np.array([170.0, -175, -60, 60])
RADIUS = 6378137


def write_map(path, shape, crs):
    wkb = np.array([shapely.to_wkb(shape)], object)
    pyogrio.raw.write(path, wkb, [], [], geometry_type=shape.geom_type, crs=crs)
    return path


def mercator(radius, middle=0):
    x = np.radians((EAST - middle + 180) % 360 - 180)
    return radius * np.column_stack([x, np.arctanh(np.sin(np.radians(NORTH)))])


def mars_polar_westwards():
    """Snyder's polar stereographic map of an ellipsoid, the same in every PROJ."""
    major, minor = 3396190, 3376200
    e = np.sqrt(1 - (minor / major) ** 2)
    sine = e * np.sin(np.radians(NORTH))
    t = np.tan(np.radians(90 - NORTH) / 2) * ((1 + sine) / (1 - sine)) ** (e / 2)
    reach = 2 * major * t / np.sqrt((1 + e) ** (1 + e) * (1 - e) ** (1 - e))
    turn = np.radians(EAST)
    return -reach[:, None] * np.c_[np.sin(turn), np.cos(turn)]


def test_a_polygon_round_the_pole_gains_no_point(tmp_path):
    reach, turn = 2 * RADIUS * np.tan(np.radians(90 - NORTH) / 2), np.radians(EAST)
    ring = shapely.Polygon(reach[:, None] * np.c_[np.sin(turn), -np.cos(turn)])
    path = write_map(tmp_path / "a.gpkg", ring, f"+proj=stere +lat_0=90 +R={RADIUS}")
    assert_allclose(
        read_points(path), from_latlon(NORTH, EAST)[[0, 1, 2, 3, 0]], atol=1e-9
    )


@pytest.mark.parametrize(
    ("crs", "xy"),
    [
        (f"+proj=merc +lon_0=150 +R={RADIUS}", mercator(RADIUS, 150)),
        ("+proj=merc +R=1737400", mercator(1737400)),
        ("IAU_2015:30100", np.c_[EAST, NORTH]),
        ("IAU_2015:49901", np.c_[-EAST, NORTH]),
        ("IAU_2015:49931", mars_polar_westwards()),
        ("IAU_2015:49910", 3396190 * np.radians(np.c_[EAST, NORTH])),
        ("EPSG:4674", np.c_[EAST, NORTH]),
    ],
    ids=[
        "date line",
        "Moon projected",
        "Moon",
        "Mars westwards",
        "Mars projected westwards",
        "Mars projected",
        "SIRGAS",
    ],
)
def test_a_line_keeps_its_own_vertices(tmp_path, crs, xy):
    line = shapely.LineString(xy)
    document = {"crs": {"properties": {"name": crs}}} | shapely.geometry.mapping(line)
    (tmp_path / "a.json").write_text(json.dumps(document))
    for path in tmp_path / "a.json", write_map(tmp_path / "a.gpkg", line, crs):
        assert_allclose(read_points(path), from_latlon(NORTH, EAST), atol=1e-9)


@pytest.mark.parametrize("encoding", ["WKB", "linestring"])
def test_geoparquet(tmp_path, encoding):
    lines = [mercator(RADIUS)[:3], None, mercator(RADIUS)[2:]]
    shapes = [
        None
        if xy is None
        else shapely.LineString(xy).wkb
        if encoding == "WKB"
        else [{"x": x, "y": y} for x, y in xy]
        for xy in lines
    ]
    about = {"geom": {"encoding": encoding, "crs": "EPSG:3857"}}
    geo = json.dumps({"primary_column": "geom", "columns": about})
    table = pa.table({"name": list("abc"), "geom": shapes}, metadata={"geo": geo})
    pyarrow.parquet.write_table(table, tmp_path / "a")
    with pytest.warns(UserWarning, match="left out: line 4"):
        found = read_table(tmp_path / "a")
    assert_allclose(found.points, from_latlon(NORTH, EAST)[[0, 1, 2, 2, 3]], atol=1e-9)
    assert "".join(found.cells["name"]) == "aaabcc"


def write_points(path, xy, crs, **columns):
    shapes = [None if point is None else shapely.Point(point).wkb for point in xy]
    about = {"geom": {"encoding": "WKB", "crs": crs}}
    geo = json.dumps({"primary_column": "geom", "columns": about})
    table = pa.table(columns | {"geom": shapes}, metadata={"geo": geo})
    pyarrow.parquet.write_table(table, path)
    return path


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("names", ["xy", "xyz", ["POINT_X", "POINT_Y"]])
def test_geometries_come_before_x_and_y(tmp_path, names):
    columns = {name: [1.0, 2, 3, 4] for name in names}
    path = write_points(tmp_path / "a", mercator(RADIUS), "EPSG:3857", **columns)
    assert_allclose(read_points(path), from_latlon(NORTH, EAST), atol=1e-9)
    asked = read_points(path, latitude=names[1], longitude=names[0])
    assert_allclose(asked, from_latlon([1, 2, 3, 4], [1, 2, 3, 4]))


@pytest.mark.filterwarnings("error::UserWarning")
def test_angles_that_differ_from_the_geometries_warn(tmp_path):
    xy = mercator(RADIUS)
    read_points(write_points(tmp_path / "a", xy, "EPSG:3857", lat=NORTH, lon=EAST))
    path = write_points(tmp_path / "a", xy, "EPSG:3857", lat=NORTH - 1, lon=EAST)
    with pytest.warns(UserWarning, match="geometries was not used"):
        assert_allclose(read_points(path), from_latlon(NORTH - 1, EAST))


def test_a_null_geometry_in_a_national_grid(tmp_path):
    path = write_points(tmp_path / "a", [(400_000, -100_000), None], "EPSG:27700")
    with pytest.warns(UserWarning, match="left out: line 2"):
        # This is the grid's origin, to within the shift of its datum.
        assert_allclose(read_points(path), from_latlon([49], -2), atol=3e-5)


def test_ordered_categories_are_times(tmp_path):
    stages = pd.Categorical(["late", "E9", None, "E10"], ["E9", "E10", "late"], True)
    days = pd.Categorical([7, 1, 30, 1], [1, 7, 30], True)
    rows = pd.DataFrame({"lat": NORTH, "lon": EAST, "stage": stages, "day": days})
    rows.to_parquet(tmp_path / "a")
    table = read_table(tmp_path / "a")
    assert read_times(table, "stage").cat.codes.tolist() == [2, 0, -1, 1]
    assert read_times(table, "day").tolist() == [7, 1, 30, 1]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("header", "labels", "message"),
    [
        (",1,2,3,4,5", "0,", None),
        ("cell,time_hour,0,1,2,3,4", "c0,6,", None),
        ("id,400.5,410.5,420.5,430.5,440.5", "7,", None),
        ("id,\u22122,\u22121,0,1,2", "7,", None),
        ("id,25,50,100,200,400", "7,", None),
        ("1,2,3,4,5", "", "taken for a header"),
    ],
)
def test_a_header_of_numbers_is_no_point(tmp_path, rng, header, labels, message):
    X, first = samples.uniform(rng, 12, 4), labels.count(",") + 1
    rows = [labels + ",".join(map(str, row)) for row in X]
    (tmp_path / "a").write_text("\n".join([header, *rows]), "utf-8")
    with pytest.warns(UserWarning, match=message) if message else nullcontext():
        assert_allclose(read_points(tmp_path / "a", columns=f"{first}-{first + 4}"), X)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_first_row_that_happens_to_rise_is_a_point(tmp_path):
    (tmp_path / "a").write_text("0.1,0.2,0.7\n0.5,0.2,0.3\n0.6,0.1,0.3")
    assert len(read_points(tmp_path / "a", columns="1-3")) == 3
    (tmp_path / "a").write_text("1,2,3\n5,2,3\n6,1,3")
    with pytest.warns(UserWarning, match="Line 1 was taken for data"):
        assert len(read_points(tmp_path / "a", columns="1-3")) == 3


def test_npy_version_3(tmp_path):
    rows = pd.DataFrame({"lon": EAST, "lat": NORTH, "深度": 1.0}).to_records()
    with open(tmp_path / "a.npy", "wb") as file:
        np.lib.format.write_array(file, rows, (3, 0))
    assert "深度" in read_table(tmp_path / "a.npy").cells


def test_a_broken_h5ad_file_is_named(tmp_path):
    (tmp_path / "a.h5ad").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(99))
    with pytest.raises(ValueError, match="AnnData"):
        read_points(tmp_path / "a.h5ad")


@pytest.mark.parametrize(("index", "columns"), [(False, "1-4"), (True, "2-5")])
def test_the_numbers_that_pandas_heads_an_array_with_are_no_point(
    tmp_path, index, columns
):
    pd.DataFrame(np.eye(4) / 2).to_csv(tmp_path / "a", index=index)
    assert_allclose(read_points(tmp_path / "a", columns=columns), np.eye(4))


def test_npy(tmp_path, rng):
    path, vectors = tmp_path / "a.npy", rng.normal(size=(5, 7))
    np.save(path, vectors.astype(">f4"))
    for columns, part in (None, vectors), ("2-3,6", vectors[:, [1, 2, 5]]):
        expected = part / np.linalg.norm(part, axis=1, keepdims=True)
        assert_allclose(read_points(path, columns=columns), expected, atol=1e-6)
    np.save(path, np.c_[EAST, NORTH])
    assert_allclose(
        read_points(path, latitude=2, longitude=1), from_latlon(NORTH, EAST)
    )
    with pytest.raises(ValueError, match="--lat and --lon"):
        read_points(path)
    np.save(path, pd.DataFrame({"lon": EAST, "lat": NORTH}).to_records())
    assert_allclose(read_points(path), from_latlon(NORTH, EAST))


def test_npy_is_never_unpickled_nor_larger_than_the_limit(tmp_path):
    np.save(tmp_path / "a.npy", np.array([[{}, {}, {}]]))
    with pytest.raises(ValueError, match="pickled objects"):
        read_points(tmp_path / "a.npy")
    file = io.BytesIO()
    about = {"descr": "<f8", "fortran_order": False, "shape": (_sources.MAX_BYTES, 3)}
    np.lib.format.write_array_header_1_0(file, about)
    (tmp_path / "a.npy").write_bytes(file.getvalue())
    with pytest.raises(ValueError, match="limit of 256 MiB"):
        read_points(tmp_path / "a.npy")


@pytest.mark.parametrize(
    "text", ["strike,dip\n20,25\n120,90", "Dip (deg),Dip direction\n25,110\n90°,210"]
)
def test_planes_are_read_as_their_poles(tmp_path, text):
    (tmp_path / "a").write_text(text, "utf-8")
    with pytest.warns(UserWarning, match="plunge and trend of their poles"):
        assert_allclose(
            read_points(tmp_path / "a"), from_latlon([65, 0], [290, 30]), atol=1e-12
        )


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a,b\n1,2", {"columns": "a"}, "at least two"),
        ("a,b\n1,2", {"columns": "a,a"}, "different columns"),
        ("a,b\n1,2", {"columns": "a,c"}, "'a' and 'c'"),
        ("a,b\n1,2\n0,0", {"columns": "a,b"}, "zero or infinite on line 3"),
        ("a,b\n1,2", {"columns": "a,b", "units": "degrees"}, "do not give units"),
        ("a,b\n1,2", {"columns": "a,b", "latitude": 1, "longitude": 2}, "either"),
    ],
)
def test_bad_vectors_are_refused(tmp_path, text, options, message):
    (tmp_path / "a").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_points(tmp_path / "a", **options)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("track.nmea", "NMEA format.*\n.*gpsbabel -t -i nmea"),
        ("flight.igc", "IGC format.*\n.*gpsbabel -t -i igc"),
        ("run.tcx", "TCX format.*\n.*gpsbabel -t -i gtrnctr"),
        ("drifter.nc", "netCDF.*\n.*xarray"),
    ],
)
def test_other_formats_are_known_by_their_content(tmp_path, name, message):
    (tmp_path / "a.csv").write_bytes((FILES / name).read_bytes())
    with pytest.raises(ValueError, match=message):
        read_points(tmp_path / "a.csv")


def test_the_way_forward_for_horizons_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="JPL Horizons") as refusal:
        read_points(FILES / "horizons.txt")
    exec(textwrap.dedent(str(refusal.value).split("\n", 1)[1]))
    assert_allclose(read_points("track.csv")[1], from_latlon(42.50327, 271.904))


@pytest.mark.parametrize("raw", [bytes(range(1, 256)) * 9, b"\x01\x00\x00\x00" * 99])
def test_any_other_binary_file_is_called_binary(tmp_path, raw):
    (tmp_path / "a").write_bytes(raw)
    with pytest.raises(ValueError, match="is a binary file"):
        read_points(tmp_path / "a")
