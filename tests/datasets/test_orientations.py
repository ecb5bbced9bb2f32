"""Lines and planes as geologists write them, against mplstereonet."""

import numpy as np
import pytest
from mplstereonet import parse_plunge_bearing, parse_strike_dip, pole2plunge_bearing
from numpy.testing import assert_allclose

from geomstats_spc import from_strike_dip, from_trend_plunge, to_trend_plunge
from geomstats_spc.datasets import read_points

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore:.*were read as planes"
)
PLANES = [("120", "61NE"), ("N60W", "45SW"), ("S30W", "20SE"), ("N30E", "35NW")]
PLANES += [("S10E", "50W"), ("350", "15E"), ("080", "90N")]


@pytest.fixture
def read(tmp_path):
    def read(header, rows):
        lines = [header, *map(",".join, rows)]
        (tmp_path / "a.csv").write_text("\n".join(lines), "utf-8")
        return read_points(tmp_path / "a.csv")

    return read


def poles(planes):
    strike, dip = np.transpose([parse_strike_dip(*plane) for plane in planes])
    return from_trend_plunge(*pole2plunge_bearing(strike, dip)[::-1])


def test_the_frame_is_north_east_down():
    assert_allclose(from_trend_plunge([0, 90, 0], [0, 0, 90]), np.eye(3), atol=1e-15)


def test_conversions(rng):
    trend, plunge = rng.uniform(0, 360, 50), rng.uniform(-90, 90, 50)
    X = from_trend_plunge(trend, plunge)
    assert_allclose(to_trend_plunge(X), [trend, plunge])
    lower = [(trend + 180 * (plunge < 0)) % 360, np.abs(plunge)]
    assert_allclose(to_trend_plunge(X, axial=True), lower)
    assert to_trend_plunge([1, -1e-17, 0])[0] == 0
    expected = pole2plunge_bearing(trend, np.abs(plunge))[::-1]
    assert_allclose(to_trend_plunge(from_strike_dip(trend, np.abs(plunge))), expected)
    with pytest.raises(ValueError, match="are plunge and trend swapped"):
        from_trend_plunge(30, 120)
    with pytest.raises(ValueError, match="dip must lie between 0 and 90"):
        from_strike_dip(30, -5)


@pytest.mark.parametrize("form", ["{}{}", "{} {}", "{}°{}"])
def test_a_side_after_the_dip(read, form):
    rows = [(strike, form.format(dip[:2], dip[2:])) for strike, dip in PLANES]
    assert_allclose(read("strike,dip", rows), poles(PLANES), atol=1e-12)


@pytest.mark.parametrize("name", ["dip_quadrant", "side", "Dip dir", "dip_direction"])
def test_a_side_in_a_column_of_its_own(read, name):
    rows = [(strike, dip[:2], dip[2:].lower()) for strike, dip in PLANES]
    assert_allclose(read(f"strike,dip,{name}", rows), poles(PLANES), atol=1e-12)


def test_other_ways_to_write_a_side_or_a_bearing(read):
    expected = poles([("120", "61NE")])
    for header, row in [
        ("strike,dip,dip_direction", "120,61,30"),
        ("strike,dip,side", "N 60° W,61,north-east"),
        ("strike,dip,side", "120,61,\uff2e\uff25"),
        ("dip,dip_direction", "61,N30E"),
    ]:
        assert_allclose(read(header, [[row]]), expected, atol=1e-12)
    assert_allclose(read("dip,dip_direction", [["61,NE"]]), from_strike_dip([315], 61))


def test_lines_have_sides_too(read):
    lines = [("30NE", "N30E"), ("30S", "010"), ("5W", "S80E"), ("45", "N20W")]
    plunge, trend = np.transpose([parse_plunge_bearing(*line) for line in lines])
    assert_allclose(read("plunge,trend", lines), from_trend_plunge(trend, plunge))


def test_what_was_assumed_is_said(read):
    with pytest.warns(UserWarning, match="right-hand rule on line 3, where no side"):
        found = read("strike,dip,side", [["120,61,NE"], ["120,45,"]])
    assert_allclose(found, poles(PLANES[:2]))
    with pytest.warns(UserWarning) as said:
        read("strike,dip,younging", [["120,61,NE"]])
    assert "'younging' holds points of the compass" in str(said[0].message)


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("strike,dip", "45,30NE", "does not fit the strike on line 2"),
        ("dip,dip_direction", "30W,90", "does not fit the dip direction"),
        ("strike,dip", "20,95", "dip in column 'dip' is beyond 90 degrees on line 2"),
        ("strike,dip", "20,-5", "dip must be from 0 to 90"),
        ("strike,dip", "20,45X", "cannot read '45X'"),
    ],
)
def test_impossible_planes_are_refused(read, header, row, message):
    with pytest.raises(ValueError, match=message):
        read(header, [[row]])
