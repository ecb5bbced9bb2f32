"""Columns of times."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from geomstats_spc import datasets


@pytest.fixture
def read(tmp_path):
    def read(*columns, form=None):
        named = dict(zip("tu", columns))
        pd.DataFrame({"lat": 1.5, "lon": 2.5} | named).to_csv(
            tmp_path / "t.csv", index=False
        )
        table = datasets.read_table(tmp_path / "t.csv")
        return datasets.read_times(table, list(named), form)

    return read


def utc(*dates):
    return list(pd.to_datetime(list(dates), utc=True))


@pytest.mark.parametrize(
    "cells",
    [
        ["2021-02-01", "2021-03-14T18:00:00Z", ""],
        ["2021/02/01 01:00+01:00", "20210314T180000", "NA"],
        ["01.02.2021", "14.03.2021 18:00", ""],
        ["2/1/21", "3/14/21 6:00 PM", ""],
        ["2021-02-01", "14/03/2021 18:00", ""],
        ["1 Feb 2021", "March 14, 2021 18:00", "null"],
        ["Mon Feb 01 2021 02:00:00 GMT+0200 (EET)", "2021-03-14 13:00 GMT-5", "-"],
        ["2021-02-01T05:30UTC+05:30", "14/03/2021 20:00 UTC+02:00", ""],
    ],
)
def test_the_usual_spellings_of_dates(read, cells):
    assert list(read(cells)) == utc("2021-02-01 00:00", "2021-03-14 18:00", None)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/02/2021", "03/02/2021"], "Line 2.*ambiguous"),
        (["13/02/2021", "02/14/2021"], "ambiguous"),
        (["2021-02-01", "day 3"], "Line 3: cannot read 'day 3'"),
        (["20/12/15", "20/12/16", "20/12/17"], "ambiguous"),
        (["23:50", "00:10", "23:55", "00:05"], "past midnight"),
        (["999", "1,200"], "thousands"),
    ],
)
def test_doubtful_times_are_refused(read, cells, message):
    with pytest.raises(ValueError, match=message):
        read(cells)


def test_a_format_settles_the_day_and_the_month_and_gives_utc(read):
    cells = ["1.2.21 02:30 +0200", "1.2.21 02:00 +0100"]
    found = read(cells, form="%d.%m.%y %H:%M %z")
    assert list(found) == utc("2021-02-01T00:30", "2021-02-01T01:00")


@pytest.mark.parametrize(
    ("cells", "form", "minutes"),
    [
        (["23:40", "23:55", "00:10", "00:30"], None, [0, 15, 30, 50]),
        (["234000", "235500", "1000", "003000"], None, [0, 15, 30, 50]),
        (["23h40", "23h55", "00h10", "00h30"], "%Hh%M", [0, 15, 30, 50]),
        (["00:30", "00:10", "23:55", "23:40"], None, [0, -20, -35, -50]),
    ],
)
def test_the_rows_unwrap_midnight(read, cells, form, minutes):
    with pytest.warns(UserWarning, match="midnight on line 4"):
        found = read(cells, form=form)
    assert list((found - found.iloc[0]).dt.total_seconds() / 60) == minutes


@pytest.mark.filterwarnings("error")
def test_numbers_that_pass_no_midnight_stay_numbers(read):
    for numbers in [100000, 100100, 110000], [230000, 1000, 2070]:
        assert list(read(numbers)) == numbers


@pytest.mark.parametrize(
    ("date", "clock", "form"),
    [
        (["2021-02-01", "2021-02-02", ""], ["23:30:00", "00:15", "01:00"], None),
        (["20210201", "20210202", "20210202"], ["233000", "1500", ""], None),
        (["01/02/2021", "02/02/2021", ""], ["11:30 PM", "12:15 AM", ""], "%d/%m/%Y"),
        (["010221", "020221", ""], ["2330", "0015", ""], "%d%m%y %H%M"),
        (["23:30", "00:15", ""], ["2021-02-01", "2021-02-02", ""], None),
    ],
)
def test_a_date_and_a_clock(read, date, clock, form):
    expected = utc("2021-02-01 23:30", "2021-02-02 00:15", None)
    assert list(read(date, clock, form=form)) == expected


def test_a_word_among_numbers_is_named(read):
    with pytest.warns(UserWarning, match=r"\['control'\], on line 2\b"):
        found = read(["control", "2", "NA", "10"])
    np.testing.assert_array_equal(found, [np.nan, 2, np.nan, 10])


@pytest.mark.parametrize("packed", [False, True])
def test_the_times_of_a_kml_track(tmp_path, packed):
    # A placemark at the track's first point comes before it.
    point = (
        "<Placemark><Point><coordinates>-88.1,42.5</coordinates></Point></Placemark>"
    )
    text = (Path(__file__).parent / "files/timed.kml").read_text()
    text, path = text.replace("<Document>", f"<Document>{point}"), tmp_path / "track"
    path.write_text(text)
    if packed:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("doc.kml", text)
    times = datasets.read_times(datasets.read_table(path), "time")
    assert list(times) == [
        pd.NaT,
        *pd.date_range("2021-06-05T23:55Z", periods=12, freq="min"),
    ]


def test_a_kml_fix_without_coordinates_is_no_point(tmp_path):
    text = (Path(__file__).parent / "files/timed.kml").read_text()
    (tmp_path / "a").write_text(text.replace("-88.096 42.50327 0", ""))
    with pytest.warns(UserWarning, match="left out: line 2"):
        table = datasets.read_table(tmp_path / "a")
    assert list(datasets.read_times(table, "time").dt.minute[:3]) == [55, 57, 58]
