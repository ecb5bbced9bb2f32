"""Files as catalogues, maps and spreadsheets write them."""

import bz2
import gzip
import json
import lzma
import pickle
import sys
import tracemalloc
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from geomstats_spc import GeodesicPolyline, from_latlon
from geomstats_spc.__main__ import main
from geomstats_spc.datasets import read_points, read_table, to_geojson
from geomstats_spc.io import _sources
from geomstats_spc.io._text import rows
from tests.datasets.test_reader import CLEAN, EXPECTED, FORMS
from tests.samples import S2

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FILES = Path(__file__).parent / "files"
ANSWERS = json.loads((FILES / "expected.json").read_text())
#: The options that each ambiguous file needs.
NEEDED = {
    "ra_decimal_hours.csv": {"units": "hours"},
    "qgis_xyz.csv": {"units": "degrees"},
    "magic_poles.txt": {"latitude": "pole_lat", "longitude": "pole_lon"},
}
FRAME = pd.DataFrame({"name": ["a", "b"], "lat": [-12.5, 40.25], "lon": [-75.5, 15]})


@pytest.fixture
def write(tmp_path):
    def write(content, name="points.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize("name", ANSWERS)
def test_files_of_each_field(name):
    answer = ANSWERS[name]
    if "or_message_with" in answer:
        with pytest.raises((UserWarning, ValueError), match=answer["or_message_with"]):
            read_points(FILES / name)
    options = answer.get("options", NEEDED.get(name, {}))
    expected = from_latlon(*np.transpose(answer["lat_lon"]))
    assert_allclose(read_points(FILES / name, **options), expected, atol=1e-11)
    assert_allclose(read_table(FILES / name, **options).points, expected, atol=1e-11)


MORE_FORMS = {
    "trend_plunge": "Trend,Plunge\n284.5,-12.5\n15,40.25",
    "magic_directions": "dir_dec\tdir_inc\n284.5\t-12.5\n15\t40.25",
    "galactic": "l,b\n284.5,-12.5\n15,40.25",
    "vizier_errors": "RAdeg,e_RAdeg,DEdeg,e_DEdeg\n284.5,1,-12.5,1\n15,1,40.25,1",
    "gaia": "ra,dec,pmra,ra_dec_corr,l,b\n284.5,-12.5,0,0,1,1\n15,40.25,0,0,1,1",
    "erddap": "latitude,longitude\ndegrees_north,degrees_east\n-12.5,-75.5\n40.25,15",
    "bars": "RAJ2000|DEJ2000\nh:m:s|d:m:s\n---|---\n18 58 00|-12 30\n01 00 00|+40 15",
    "arcminutes": "lat,lon\narcmin,arcmin\n-750,-4530\n2415,900",
    "gon_in_the_name": f"lat_gon,lon_gon\n{-12.5 / 0.9},{-75.5 / 0.9}\n"
    f"{40.25 / 0.9},{15 / 0.9}",
    "arcsec_in_the_name": "ra_arcsec,dec_arcsec\n-271800,-45000\n54000,144900",
    "arcmin_in_the_name": "Lat (arc-minutes),lon_arcmin\n-750,-4530\n2415,900",
    "mas_in_the_name": "RA (mas),Dec (mas)\n-271800e3,-45000e3\n54000e3,144900e3",
    "grid_spacing": "lat_30arcsec,lon_5_arc_min\n-12.5,-75.5\n40.25,15",
    "long_preamble": "# lat, lon, and 2 more\n" * 5000 + CLEAN,
    "decoy": "# lon,lat\n# 1,2\nlat,lon\n-12.5,-75.5\n40.25,15",
    "numpy_header": "# made in 2020\n# lat,lon\n-12.5,-75.5\n40.25,15",
    "hash_column": "#,lat,lon\n#1,-12.5,-75.5\n2,40.25,15",
    "open_quote_in_tabs": 'a\tlat\tlon\n"x\t-12.5\t-75.5\ny"\t40.25\t15',
    "xyz_with_units": "x,y,z\ndeg,deg,m\n-75.5,-12.5,3\n15,40.25,4",
    "letters_beside": "lat,a,lon,b\n12.5,S,75.5,W\n40.25,N,15,E",
    "west_in_the_unit": "lat,lon\ndeg N,degrees_west\n-12.5,75.5\n40.25,345",
    "west_in_the_name": "Latitude_N,Longitude_W\n-12.5,75.5\n40.25,345",
    "degw": "lat,Lon (degW)\n-12.5,75.5\n40.25,345",
    "epicentre": "e_lat,e_lon\n-12.5,-75.5\n40.25,15",
    "comment_then_units": "#id,lat,lon\n# a\n# b\n# c\n# "
    "d\n,deg,deg\n1,-12.5,-75.5\n2,40.25,15",
    "types_then_units": "lat,lon\nfloat,float\narcmin,arcmin\n-750,-4530\n2415,900",
    "forecast": "lat_24h,lon_24h\n-12.5,-75.5\n40.25,15",
    "exif": "GPSLatitude,GPSLatitudeRef,GPSLongitude,GPSLongitudeRef\n"
    "12.5,S,75.5,W\n40.25,N,15,E",
    "r_subset": '"lat" "lon"\n"7" -12.5 -75.5\n"b" 40.25 15',
    "pandas_printed": "     lat   lon\n0 -12.5 -75.5\n1 40.25 15",
    "trailing_tabs": "id\tlat\tlon\n1\t-12.5\t-75.5\t\n2\t40.25\t15\t",
    "lower_bounds": "age\tlat\tlon\n> 5\t-12.5\t-75.5\n>\t40.25\t15",
    "second_table": "a\tb\n1\t2\n>>>>>>>>>>\ntab\tsites\nlat\tlon\n"
    "-12.5\t-75.5\n40.25\t15",
    "wkt": 'WKT,id\n"POINT Z (-75.5 -12.5 3)",1\n"POINT Z (15 40.25 4)",2',
    "wkt_line": 'id,geometry\n1,"LINESTRING(-75.5 -12.5, 15 40.25)"',
    "postgis": "# a\nid,geog\n0,SRID=4326;POINT(-75.5 -12.5)\n1,SRID=4326;POINT(15 "
    "40.25)",
    "wkt_alone": "MULTIPOINT ((-75.5 -12.5), (15 40.25))",
    "waypoints": "name,y,x\nPoint (1),-12.5,-75.5\nwaypoint 2 3,40.25,15",
    "spaced_units": "name RA Dec\n  h arcmin\na 18.966666666666665 -750\nb 1 2415",
    "spaced_sides": "age lat lon z\n(Ma) (°N) (°W)\n1 -12.5 75.5 0\n2 40.25 345 0",
    "r_blank_notes": '"lat"\t"lon"\t"a"\n"1"\t-12.5\t-75.5\t""\n"2"\t40.25\t15\t""',
    "r_commas": '"lat","lon"\n"1",-12.5,-75.5\n"2",40.25,15',
    "trailing_commas": '"a","lat","lon","z"\n"a",-12.5,-75.5,1,\n"b",40.25,15,1,',
    "sextractor": "X,Y,ALPHA_J2000,DELTA_J2000\n1,2,284.5,-12.5\n3,4,15,40.25",
    "features": json.dumps(
        {
            "type": "FeatureCollection",
            "features": [
                {
                    "properties": {"lat": 0, "Lon": 0},
                    "geometry": {"type": "Point", "coordinates": point},
                }
                for point in ([-75.5, -12.5, 7], [15, 40.25])
            ],
        }
    ),
}


@pytest.mark.parametrize("form", MORE_FORMS)
def test_more_forms_give_the_clean_result(write, form):
    assert_allclose(read_points(write(MORE_FORMS[form])), EXPECTED, atol=1e-14)


@pytest.mark.parametrize("form", [*FORMS, "gaps"])
def test_pandas_splits_rows_as_the_csv_module_does(write, form, monkeypatch):
    path = write(FORMS.get(form, "a,lat,lon\n\nx,1,2\n,,\ny,,3\nNA,NA,1\n  \nz, 4,5\n"))

    def read():
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            # Old versions of pandas call deprecated functions of NumPy.
            warnings.simplefilter("ignore", DeprecationWarning)
            return (
                read_table(path).cells,
                read_points(path),
                [str(w.message) for w in said],
            )

    bulk = read()
    monkeypatch.setattr(rows, "_split_with_pandas", lambda *_, **__: None)
    plain = read()
    pd.testing.assert_frame_equal(bulk[0], plain[0])
    assert_allclose(bulk[1], plain[1], atol=1e-14)
    assert bulk[2] == plain[2]


@pytest.mark.parametrize(
    "text",
    [
        "a 284.5 -12.5\nb 15 40.25",
        "# stars\na;284,5;-12,5\nb;15;40,25",
        "a 18h58m00s -12d30m00s\nb 01h00m00s +40d15m00s",
        "id,RAJ2000,DEJ2000\na,284.5,-12.5\nb,15,40.25",
    ],
)
@pytest.mark.parametrize("kind", [int, str])
def test_columns_by_number(write, text, kind):
    found = read_points(write(text), latitude=kind(3), longitude=kind(2))
    assert_allclose(found, EXPECTED, atol=1e-14)


def test_the_segments_of_a_gmt_file(write):
    path = write("> first one\n-75.5 -12.5\n> -Z1\n>\n15 40.25")
    assert_allclose(read_points(path, latitude=2, longitude=1), EXPECTED, atol=1e-14)


def test_a_clear_table_is_preferred_and_keeps_its_line_numbers(write):
    bounds = "lat_n\tlat_s\tlon_e\tlon_w\n1\t1\t2\t2\n>>>>>>>>>>\n"
    bounds += "tab\tsites\nlat\tlon\n"
    with pytest.warns(UserWarning, match="only 'sites'"):
        table = read_table(write(bounds + "-12.5\t-75.5\n40.25\t15"))
    assert_allclose(table.points, EXPECTED, atol=1e-14)
    assert list(table.cells.index) == [6, 7]


def test_a_broken_table_does_not_give_way_to_the_next(write):
    with pytest.raises(ValueError, match="Line 2 has 3 cells"):
        read_points(write("lat\tlon\n1.5\t2\t3\n>>>>>>>>>>\nlat\tlon\n4\t5"))


def test_hours_and_minutes_are_recorded_as_hours(write):
    table = read_table(write("ra,dec\n00:30.0,1\n01:00.0,1"))
    assert table.units == ("degrees", "hours")
    assert_allclose(table.points, from_latlon(1, [7.5, 15]))


def test_a_row_is_not_mistaken_for_the_numbers_of_the_columns(write):
    assert len(read_points(write("5,6\n1,2\n3,4"), latitude="1", longitude="2")) == 3
    with pytest.warns(UserWarning, match="column names are numbers"):
        found = read_points(
            write("0,1\n-12.5,-75.5\n40.25,15"), latitude="0", longitude="1"
        )
    assert_allclose(found, EXPECTED)
    with pytest.raises(ValueError, match="counted from 1"):
        read_points(write("5,6\n3,4"), latitude=0, longitude=1)


@pytest.mark.parametrize("text", ["# 1,2\n# 3,4\n", "a,1 [deg],2 [deg]\nb,3,4\n"])
def test_numbers_that_find_no_columns_are_refused(write, text):
    with pytest.raises(ValueError, match="No header line"):
        read_points(write(text), latitude="1", longitude="2")


@pytest.mark.parametrize("columns", ["2-4", "2-9"])
def test_columns_beyond_the_header_of_an_array_are_refused(write, columns):
    with pytest.raises(ValueError, match="There is no column 4"):
        read_points(write("0,1,2\n2.5,4.5,9.5\n1.5,4.5,1.5"), columns=columns)


def test_the_table_records_its_columns_and_units():
    table = pickle.loads(
        pickle.dumps(read_table(FILES / "vizier_comment_as_header.tsv"))
    )
    assert (table.columns, table.units) == (
        ("DEJ2000", "RAJ2000"),
        ("degrees", "hours"),
    )
    cells, has_point, points = table
    assert list(cells.index) == [7, 8, 9, 10] and has_point.sum() == len(points) == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon,dec,inc\n1,2,3,4", r"could be \('inc', 'dec'\)"),
        ("lat\tlon\n1\t2\n>>>>>>>>>>\nlat\tlon\n3\t4", "several tables"),
        ("X,Y,trend,plunge\n1,2,3,4", r"could be \('Y', 'X'\)"),
        ("location-lat,location-long,a:lat1,a:lon1\n1,2,3,4", "from .'location-lat"),
        (
            "_RAJ2000,_DEJ2000,RAJ2000,DEJ2000\n31,2,3,4",
            r"be \('DEJ2000', 'RAJ2000'\)\.",
        ),
        ("id lat lon a b\n1 2 3 4 x y", "read as its name"),
        ("ra,dec,ecl_lon,ecl_lat\n31,2,3,4", r"read from \('dec', 'ra'\)"),
        ("lat,lon,note\n1,20,30,\n2,21,31,", "read as its name"),
        ("id,lat,lon,z\n1,20,30,4,\n2,21,31,4,", "last cell of each row was dropped"),
        ("WKT,trend,plunge\nPOINT (1 2),3,4", "geometries was not used"),
        ("a,b\nPOINT (1 2),POINT (3 4)", "only the first"),
        ("lat,lon_w\n1,2", "read as signed"),
        ("X,Y,Z\n30.001,12,2000\n30.002,12,2000.1", "longitude, latitude and height"),
    ],
)
def test_doubts_are_named(write, text, message):
    with pytest.warns(UserWarning, match=message):
        read_points(write(text))


@pytest.mark.parametrize("number", ["1e-5", "1E-5"])
def test_an_exponent_casts_no_doubt_on_row_names(write, number):
    path = write(f"lat lon error\n1 20 30 {number}\n2 21 31 {number}")
    assert_allclose(read_points(path), from_latlon([20, 21], [30, 31]))


def test_days_beside_a_vector_are_not_degrees(write):
    path = write("name t x y z\nd km km km\na 1 7 0 0\nb 2 0 7 0")
    assert_allclose(read_points(path), np.eye(3)[:2])


def test_options_settle_doubts(write):
    small = write("ra,dec\n2,1\n3,1")
    assert_allclose(read_points(small, units="degrees"), from_latlon(1, [2, 3]))
    vectors = read_points(write("x,y,z\n1,0,0\n0,2,0"), units="cartesian")
    assert_allclose(vectors, np.eye(3)[:2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "a_lat,a_lon,b_lat,b_lon\n1,2,3,4",
            r"\('a_lat', 'a_lon'\) or \('b_lat', 'b_lon'\)\.$",
        ),
        ("lat,NS,lon,EW\n1,S,2,W\n1,S,2,", "no hemisphere on line 3"),
        ('[{"lat": 1, "lon": 2}]', "another kind of JSON"),
        ("a lat lon az\nrad rad deg\nx 1 2 3", "does not show which"),
        ("lat,lon\n1,2\nlon,lat\n3,4", "Line 3 begins another table"),
        ("a,geom\n1,SRID=4978;POINT(1 2)", "no longitude and latitude"),
        ("a,geom\n1,LINESTRING(1 2, 3 4)", "WKT"),
        ("lat,lon,lat,lon\n1,2,3,4", r"one of \(1, 2\) or"),
        ("X,Y\nm,m\n1,2", "not a unit of angle: convert the latitude to degrees"),
        ("X,Y\n500000,4000000", "beyond 90"),
        (
            '{"crs": {"name": "EPSG:123"}, "features": []}',
            "cannot be read as GeoJSON.*EPSG:123",
        ),
        ('{"type": ', "cannot be read as GeoJSON"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cannot be unpacked"),
    ],
)
def test_what_cannot_be_read_is_refused(write, text, message):
    with pytest.raises(ValueError, match=message):
        read_points(write(text))


def test_our_own_geojson_is_read(write):
    curve = GeodesicPolyline(S2, from_latlon([0, 10], [170, -170]))
    points = read_points(write(json.dumps(to_geojson(curve))))
    _, position, distance = curve.project(points)
    assert distance.max() < 1e-5 and np.ptp(position) > 0.999


@pytest.mark.parametrize(
    "suffix", [".csv.gz", ".csv.bz2", ".csv.xz", ".zip", ".xlsx", ".parquet"]
)
def test_what_pandas_writes(tmp_path, suffix):
    path = tmp_path / f"points{suffix}"
    writers = {".xlsx": FRAME.to_excel, ".parquet": FRAME.to_parquet}
    writers.get(suffix, FRAME.to_csv)(path, index=False)
    table = read_table(path)
    assert_allclose(table.points, EXPECTED)
    assert table.cells.iloc[0].tolist() == ["a", "-12.5", "-75.5"]


def test_a_workbook_is_searched_for_its_table(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"lat": ["north"], "lon": ["east"]}).to_excel(
            book, sheet_name="about"
        )
        FRAME.to_excel(book, sheet_name="sites", startrow=3, startcol=1)
    assert_allclose(read_points(tmp_path / "book.xlsx"), EXPECTED)


def test_a_table_is_chosen_by_its_name_or_its_number(tmp_path, capsys):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        FRAME[:1].to_excel(book, sheet_name="2019")
        FRAME.to_excel(book, sheet_name="2020")
    with pytest.warns(UserWarning, match="only '2019' was read.*--table"):
        assert len(read_points(path)) == 1
    for key in "2020", "2", 2:
        assert_allclose(read_points(path, table=key), EXPECTED)
    with pytest.raises(ValueError, match=r"no table 3.*\['2019', '2020'\]"):
        read_table(path, table=3)
    assert main([str(path), "--table", "3", "-o", str(tmp_path)]) == 1
    assert "no table '3'" in capsys.readouterr().err


def test_geometries_are_used_when_asked_for(write):
    path = write("WKT,trend,plunge\nPOINT (-75.5 -12.5),3,4\nPOINT (15 40.25),3,4")
    found = read_points(path, latitude="latitude", longitude="longitude")
    assert_allclose(found, EXPECTED)


@pytest.mark.parametrize("kind", ["fits", "votable", "ascii.ecsv", "ascii.ipac"])
def test_what_astropy_writes(tmp_path, kind):
    from astropy.table import Table

    columns = {"ra": np.radians([284.5, 15]), "dec": [-750.0, 2415.0], "id": ["a", "b"]}
    stars = Table(columns, units={"ra": "rad", "dec": "arcmin"})
    stars.write(tmp_path / "stars", format=kind)
    table = read_table(tmp_path / "stars")
    assert_allclose(table.points, EXPECTED, atol=1e-12)
    assert table.units == ("arcmin", "radians") and list(table.cells["id"]) == [
        "a",
        "b",
    ]
    assert_allclose(
        from_latlon(stars["dec"], stars["ra"].quantity), EXPECTED, atol=1e-12
    )


@pytest.mark.parametrize("kind", ["fits", "votable"])
def test_a_catalogue_is_searched_for_its_table(tmp_path, kind):
    from astropy.io import fits, votable
    from astropy.table import Table

    tables, path = [Table({"a": [1]}), Table.from_pandas(FRAME)], tmp_path / "stars"
    if kind == "fits":
        fits.HDUList([fits.PrimaryHDU(), *map(fits.table_to_hdu, tables)]).writeto(path)
    else:
        first, second = map(votable.from_table, tables)
        first.resources.extend(second.resources)
        first.to_xml(str(path))
    assert_allclose(read_points(path), EXPECTED)


def test_quantities_are_converted_or_refused():
    from astropy import units

    assert_allclose(from_latlon(np.pi / 2 * units.rad, 0), [0, 0, 1], atol=1e-15)
    assert_allclose(from_latlon(0, 6 * units.hourangle), [0, 1, 0], atol=1e-15)
    with pytest.raises(ValueError, match="longitude is in 'km'"):
        from_latlon(0, 6 * units.km)


def test_a_projected_shapefile(tmp_path):
    import pyogrio

    x = 6378137 * np.radians(FRAME["lon"])
    y = 6378137 * np.arctanh(np.sin(np.radians(FRAME["lat"])))
    points = [b"\x01\x01\0\0\0" + np.array(xy, "<f8").tobytes() for xy in zip(x, y)]
    path = tmp_path / "sites.shp"
    pyogrio.raw.write(
        path,
        np.array(points, object),
        [np.array([7, 8])],
        ["id"],
        geometry_type="Point",
        crs="EPSG:3857",
    )
    table = read_table(path)
    assert_allclose(table.points, EXPECTED, atol=1e-10)
    assert list(table.cells["id"]) == ["7", "8"]
    with zipfile.ZipFile(tmp_path / "map.zip", "w") as archive:
        for part in tmp_path.glob("sites.*"):
            archive.write(part, f"folder/{part.name}")
    assert_allclose(read_points(tmp_path / "map.zip"), EXPECTED, atol=1e-10)


@pytest.mark.filterwarnings("error::Warning:geomstats_spc.io._map_files.kml")
def test_a_kml_track_gives_no_warning_of_pandas():
    assert "time" in read_table(FILES / "timed.kml").cells


def test_a_line_across_the_date_line_gains_no_point(write):
    text = (
        (FILES / "line.kml")
        .read_text()
        .replace("60.0,", "179,")
        .replace("97.5,", "-179,")
    )
    assert len(read_points(write(text))) == 4


def test_numbers_in_a_preamble_are_no_point(write):
    text = "Trajectory\n0,2,255,My Track,0\n0\n" + "10.5,20.5,0\n" * 12
    assert len(read_points(write(text), latitude=1, longitude=2)) == 12


@pytest.mark.parametrize(
    ("name", "module", "message"),
    [
        ("ecsv_radians.ecsv", "astropy.table", r"ECSV.*geomstats_spc\[astropy\]"),
        ("track.gpx", "pyogrio", r"GPX.*geomstats_spc\[pyogrio\]"),
    ],
)
def test_a_missing_extra_is_named(monkeypatch, name, module, message):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=message):
        read_points(FILES / name)
    assert len(read_points(FILES / "gaia_long_preamble.ecsv")) == 4


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, None])
def test_the_limit_applies_once_unpacked_and_little_is_kept(write, monkeypatch, pack):
    monkeypatch.setattr(_sources, "MAX_BYTES", 2**24)
    content = bytes(2**24 + 1)
    path = write(pack(content) if pack else b"")
    if not pack:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("points.csv", content)
    tracemalloc.start()
    with pytest.raises(ValueError, match="limit of 16 MiB"):
        read_points(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.9 * len(content)
