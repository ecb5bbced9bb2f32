import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geomstats_spc import from_latlon
from geomstats_spc.datasets import PointTable, read_points, read_table
from geomstats_spc.io import _sources

EXPECTED = from_latlon([-12.5, 40.25], [-75.5, 15])
CLEAN = "place,lat,lon\nLima é,-12.5,-75.5\nb,40.25,15\n"
FORMS = {
    "clean": CLEAN,
    "order_and_case": "LNG,Latitude\n-75.5,-12.5\n15,40.25",
    "zero_to_360": "lat,long\n-12.5,284.5\n40.25,15",
    "semicolons": "sep=;\r\nlat;lon\r\n-12,5;-75,5\r\n40,25;15\r\n",
    "quoted_commas": '"lat", "lon"\n"-12,5" , "-75,5"\n"40,25","15"',
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "#  lat   lon\n -12.5  -75.5 \n# note\n  40.25    15\n",
    "old_mac": CLEAN.replace("\n", "\r"),
    "title": "Sites by latitude, longitude\nlat and lon in degrees\n\n" + CLEAN,
    "blank_rows": "\n,,\nlat,lon,\n\n-12.5,-75.5,\n,,\n  \n40.25,15\n\n",
    "hemispheres": "lat,lon\n12.5S,75.5° W\nN 40.25,15e",
    "hemisphere_columns": "lat,ns,lon,ew\n12.5,S,75.5,W\n40.25,N,15,E",
    "hemisphere_words": "lat,lon,Lat Dir,E/W\n12.5,75.5,South,West\n40.25,15,N,East",
    "regions": "lat,lon,region\n-12.5,284.5,East\n40.25,15,West",
    "r_table": '"lat" "lon"\n"1" -12.5 -75.5\n"2" 40.25 15',
    "sky_in_degrees": "ra (deg),dec\n284:30:00,-12:30\n15:00:00,40:15",
    "brand": "name,brand,lat,lon\na,b,-12.5,-75.5\nc,Total,40.25,15",
    "sexagesimal": "lat;lon\n12°30'00\"S;-75 30\n40:15:00;15°0\u2032 E",
    "typographic": "lat,lon\n\u221212.5\u00a0,'-75.5\n+4.025e1,15°",
    "units": "Latitude (deg N),lon_deg,lat_error\n-12.5,-75.5,1\n40.25,15,1",
    "qualified": "decimalLatitude,pickup_longitude\n-12.5,-75.5\n40.25,15",
    "west": "lat,Longitude (W)\n-12.5,75.5\n40.25,345",
    "sky": "RA,Dec\n284.5,-12.5\n15,40.25",
    "sky_in_hours": "RAJ2000,DecJ2000\n18:58:00,-12:30:00\n1h00m00s,+40d15m00s",
    "radians": "lat_rad,lon_rad\n"
    + "\n".join(f"{a},{b}" for a, b in np.radians([[-12.5, -75.5], [40.25, 15]])),
    "xyz": "Z,x,y\n" + "\n".join(f"{z},{x},{y}" for x, y, z in 6371 * EXPECTED),
    "xyz_beside_angles": "x,y,z,lat,lon\n1,2,3,-12.5,-75.5\n1,2,3,40.25,15",
    "two_line_cell": 'note,lat,lon\n"a,\n""b""",-12.5,-75.5\n#2,40.25,15',
}


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        path = tmp_path / "points.csv"
        path.write_bytes(text.encode(encoding))
        return path

    return write


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_give_the_clean_result(write, form):
    assert_allclose(read_points(write(FORMS[form])), EXPECTED, atol=1e-14)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode_encodings(write, encoding):
    table = read_table(write(CLEAN, encoding))
    assert_allclose(table.points, EXPECTED)
    assert table.cells["place"].iloc[0] == "Lima é"


def test_code_pages_are_guessed_aloud_or_given(write):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert_allclose(read_points(write(FORMS["hemispheres"], "cp1252")), EXPECTED)
    path = write(CLEAN.replace("é", "ж"), "cp1251")
    assert read_table(path, encoding="cp1251").cells["place"].iloc[0] == "Lima ж"


def test_named_columns(write):
    path = write("Breite;Länge;lat;lon\n-12.5;-75.5;0;0\n40.25;15;0;0")
    assert_allclose(read_points(path, latitude="breite", longitude="Länge"), EXPECTED)
    with pytest.raises(ValueError, match="'north' and 'east'"):
        read_points(path, latitude="north", longitude="east")
    with pytest.raises(ValueError, match="both"):
        read_points(path, latitude="Breite")


def test_missing_coordinates_are_reported_with_their_lines(write):
    with pytest.warns(UserWarning, match="lines 4, 6, 7"):
        points = read_points(
            write(
                "title\nlat,lon\n-12.5,-75.5\n,3\n\nNA,NA\nSource: USGS 2020\n40.25,15"
            )
        )
    assert_allclose(points, EXPECTED)


def test_a_row_of_totals_is_no_point(write):
    with pytest.warns(UserWarning, match="Line 4 holds totals"):
        assert_allclose(read_points(write(CLEAN + "Total,27.75,-60.5")), EXPECTED)


def test_vectors_of_varying_length_are_normalised_aloud(write):
    with pytest.warns(UserWarning, match="lengths from 1 to 2"):
        assert_allclose(read_points(write("x,y,z\n1,0,0\n0,2,0")), np.eye(3)[:2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon\n1,2\n120,2", "latitude.*beyond 90.*line 3.*swapped"),
        ("lat,lon\n1,-999", "longitude.*beyond 360"),
        ("lat,lon\ninf,1\n1,1", "beyond 90"),
        ("lat,latitude,lon\n1,2,3", "ambiguous.*'lat', 'latitude'"),
        ("lat,lon,lat\n1,2,3", "ambiguous"),
        ("lat,lon,ra,dec\n1,2,3,4", "ambiguous"),
        ("lat1,lon1,lat2,lon2\n1,2,3,4", "ambiguous"),
        ("lat,lon W\n1,-2", "sign is ambiguous"),
        ("lat_deg,lat_min,lon_deg,lon_min\n10,30,20,45", "split into"),
        ("1,2\n3,4", "No header line"),
        ("lat,lon\n12,5,75,5", "Line 2 has 4 cells"),
        ('lat,lon,note\n1,2,"open\n3,4,x', "Line 2 has a broken quotation"),
        ("lat,lon\n12.5E,3", "Line 2: cannot read '12.5E'"),
        ("lat,lon\n-12.5S,3", "cannot read.*both a sign and a hemisphere"),
        ("lat,lon\nN12S,3", "cannot read.*two hemispheres"),
        ("lat,lon\n12.5:30,3", "cannot read.*both a fraction and minutes"),
        ("lat,lon\n1.2.3,3", "cannot read.*not an angle"),
        ("lat,lon\n12 75,3", "cannot read.*too many minutes"),
        ("lat,lon\n1_2,3", "cannot read"),
        ("x,y,z\n0,0,0", "zero or infinite on line 2"),
        ("lat,lon\n", "no row"),
        (" \n", "empty"),
        ("PK\x03\x04", "save it as CSV"),
    ],
)
def test_bad_files_are_refused_with_their_cause(write, text, message):
    with pytest.raises(ValueError, match=message):
        read_points(write(text))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mark", "°ºod")
def test_every_degree_mark_shows_the_unit_of_a_right_ascension(write, mark):
    table = read_table(write(f"ra,dec\n12{mark}30,5\n15{mark},6"))
    assert_allclose(table.points, from_latlon([5, 6], [12.5, 15]), atol=1e-14)
    assert table.units == ("degrees", "degrees")


def test_a_file_over_the_limit_is_refused_unread(write):
    path = write(CLEAN)
    with path.open("r+b") as file:
        file.truncate(_sources.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 256 MiB"):
        read_points(path)


def test_a_table_that_an_earlier_release_pickled_opens(write, monkeypatch):
    table = read_table(write(CLEAN))
    with monkeypatch.context() as patch:
        patch.setattr(PointTable, "__module__", "geomstats_spc.datasets._reader")
        stored = pickle.dumps(table)
    assert b"geomstats_spc.datasets._reader" in stored
    assert b"geomstats_spc.io" not in stored

    opened = pickle.loads(stored)
    assert type(opened) is PointTable
    assert opened.cells.equals(table.cells)
    assert_allclose(opened.points, EXPECTED)
    assert opened.columns == ("lat", "lon")
    assert opened.units == ("degrees", "degrees")


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon\n1,2\n,3",
        "ra,dec\n1,2",
        "strike,dip\n10,20",
        "id lat lon a b\n1 2 3 4 x y",
        "a,b\nPOINT (1 2),POINT (3 4)",
    ],
)
def test_a_warning_points_at_the_caller(write, text):
    with pytest.warns(UserWarning) as caught:
        read_points(write(text))
    # Old versions of pandas add a DeprecationWarning of their own.
    ours = [warning for warning in caught if issubclass(warning.category, UserWarning)]
    assert {warning.filename for warning in ours} == {__file__}
