"""The command's --method path, on tracks whose places and speeds are known."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import geomstats_spc as spc
from geomstats_spc.__main__ import main
from tests.samples import S2

KM_PER_DEGREE = 111.195
#: The track runs east along the equator at one degree a step, with a small wobble.
STEPS = np.arange(41)
WOBBLE = 0.01 * np.sin(STEPS**2)
START = pd.Timestamp("2021-03-01 01:00")
DATES = START + pd.to_timedelta(STEPS, "D")
SIZES = 1.0 + STEPS % 3


@pytest.fixture(autouse=True)
def pictures(tmp_path, monkeypatch):
    """Work in a new folder, and collect the figures in place of rendering them."""
    monkeypatch.chdir(tmp_path)
    drawn = []
    monkeypatch.setattr(
        Figure, "savefig", lambda figure, *_, **__: drawn.append(figure)
    )
    return drawn


@pytest.fixture
def fits(monkeypatch):
    """Collect the keyword arguments of each fit."""
    calls = []
    fit = spc.SplineRegression.fit

    def record(model, *args, **kwargs):
        calls.append(kwargs)
        return fit(model, *args, **kwargs)

    monkeypatch.setattr(spc.SplineRegression, "fit", record)
    return calls


def write_track(**columns):
    pd.DataFrame({"lat": WOBBLE, "lon": STEPS} | columns).to_csv("a.csv", index=False)


def command(flags, file="a.csv"):
    return main([file, "--method", "path", *flags.split()])


def run(flags, **columns):
    """Run the command on the track, and return its table by time."""
    write_track(**columns)
    assert command(flags) == 0
    return pd.read_csv("a_path.csv")


def test_a_track_with_dates_is_tabulated_in_kilometres_a_day(pictures, capsys):
    table = run("--time date", date=DATES)
    assert list(table) == [
        "time",
        "latitude",
        "longitude",
        "radius_km",
        "speed_km_per_day",
    ]
    assert list(table["time"][:2]) == ["2021-03-01T12:00:00Z", "2021-03-02T00:00:00Z"]
    days = (pd.to_datetime(table["time"]).dt.tz_localize(None) - START).dt
    assert_allclose(table["longitude"], days.total_seconds() / 86400, atol=0.02)
    assert_allclose(table["speed_km_per_day"], KM_PER_DEGREE, rtol=0.001)
    assert "speed: median 111 km per day" in capsys.readouterr().out

    (figure,) = pictures
    assert "error circle" in [line.get_gid() for line in figure.axes[0].lines]
    assert pd.read_csv("a_curve.csv")["longitude"].max() == pytest.approx(40, abs=0.02)


def test_the_flags_reach_the_fit():
    flags = "--time t --error A95 --time-error dt --group g --weight w --smoothing 3"
    columns = {"A95": SIZES, "dt": SIZES[::-1] / 5, "g": STEPS % 5, "w": 1 + STEPS % 2}
    table = run(f"{flags} --every 10", t=STEPS, **columns)

    # A Gaussian error of the plane exceeds r with the probability exp(-r^2 / 2 s^2).
    errors = np.radians(SIZES) / np.sqrt(-2 * np.log(0.05))
    model = spc.SplineRegression(S2, smoothing=3).fit(
        STEPS,
        spc.from_latlon(WOBBLE, STEPS),
        weights=columns["w"],
        errors=errors,
        time_errors=columns["dt"],
        groups=columns["g"],
    )
    times = [0, 10, 20, 30, 40]
    assert list(table["time"]) == times
    assert_allclose(table["radius_degrees"], np.degrees(model.confidence(times)), 1e-4)
    assert_allclose(table["speed_degrees_per_time_unit"], 1, rtol=0.01)


@pytest.mark.parametrize(
    ("name", "flags", "degrees", "said"),
    [
        ("A95", "", 1 / 2.4477, "half-angles of 95% cones in degrees, divided by 2.45"),
        ("pole_alpha_95", "--error-units degrees", 1 / 2.4477, "95% cones"),
        ("cone", "--error-units a95", 1 / 2.4477, "95% cones in degrees"),
        ("r95_km", "", 1 / 2.4477 / KM_PER_DEGREE, "95% limits in km"),
        ("err_2sigma_deg", "", 0.5, "two-sigma errors in degrees"),
        ("sd(km)", "", 1 / KM_PER_DEGREE, "standard deviations in km on the Earth"),
        ("errorMetres", "", 0.001 / KM_PER_DEGREE, "in m on the Earth"),
        ("error_km", "--error-units m", 0.001 / KM_PER_DEGREE, "in m on the Earth"),
        ("e_arcmin", "", 1 / 60, "in arcmin"),
        ("error", "", 1, "in degrees (assumed)"),
    ],
)
def test_errors_are_read_in_their_unit(name, flags, degrees, said, fits, capsys):
    table = run(f"--time t --error {name} {flags}", t=STEPS, **{name: SIZES})
    assert_allclose(np.degrees(fits[0]["errors"]), degrees * SIZES, rtol=1e-4)
    printed = capsys.readouterr()
    assert said in printed.out
    assert ("states no unit" in printed.err) == (name == "error")
    assert ("radius_km" in table) == ("on the Earth" in printed.out)


def test_a_row_of_units_is_read(fits, tmp_path):
    write_track(t=STEPS, error=SIZES)
    header, rows = (tmp_path / "a.csv").read_text().split("\n", 1)
    (tmp_path / "a.csv").write_text(f"{header}\ndeg,deg,h,km\n{rows}")
    assert command("--time t --error error") == 0
    assert_allclose(np.degrees(fits[0]["errors"]), SIZES / KM_PER_DEGREE, rtol=1e-4)
    assert "speed_km_per_hour" in pd.read_csv("a_path.csv")


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("error_min", 30 * SIZES),
        ("error_2sigma_hours", SIZES),
        ("error", [f"{size / 2}h" for size in SIZES]),
        ("error", pd.to_timedelta(30 * SIZES, "min")),
    ],
)
def test_the_errors_of_dates_state_their_unit(name, cells, fits):
    run(f"--time date --time-error {name}", date=DATES, **{name: cells})
    assert_allclose(fits[0]["time_errors"] / np.timedelta64(30, "m"), SIZES)


@pytest.mark.parametrize(
    ("name", "factor"), [("error_ka", 0.001), ("age_min", 1), ("age_2s", 0.5)]
)
def test_the_errors_of_ages_are_converted(name, factor, fits):
    table = run(f"--time age_Ma --time-error {name}", age_Ma=STEPS, **{name: SIZES})
    assert_allclose(fits[0]["time_errors"], factor * SIZES)
    assert_allclose(table["speed_degrees_per_Myr"], 1, rtol=0.01)


@pytest.mark.parametrize(
    ("times", "flags", "first_times", "speed_name", "degrees"),
    [
        (STEPS / 10, "--every 0.1", [0, 0.1, 0.2, 0.3], "degrees_per_time_unit", 10),
        (STEPS - 20.5, "", [-20.5, -20], "degrees_per_time_unit", 1),
        (STEPS, "--time-units Ma --every 500ka", [0, 0.5], "degrees_per_Myr", 1),
        (600 * STEPS, "--time-units s --every 1h", [0, 3600], "km_per_hour", 6),
        (
            DATES,
            "--every 2d --distance-units degrees",
            ["2021-03-02"],
            "degrees_per_day",
            1,
        ),
        (DATES, "--every 1month", ["2021-04-01"], "km_per_day", 1),
        (
            pd.Timestamp("1901-06-01") + pd.to_timedelta(1461 * STEPS, "D"),
            "",
            ["1902-01-01", "1904-01-01"],
            "km_per_year",
            0.25,
        ),
        (
            START + pd.to_timedelta(STEPS, "s"),
            "",
            ["2021-03-01T01:00:00.000Z", "2021-03-01T01:00:00.500Z"],
            "km_per_second",
            1,
        ),
        (
            [f"08:{step:02}:00" for step in STEPS],
            "--every 00:10:00",
            ["08:00:00.000", "08:10:00.000"],
            "km_per_second",
            1 / 60,
        ),
    ],
)
def test_steps_are_round_and_speeds_name_their_unit(
    times, flags, first_times, speed_name, degrees
):
    table = run(f"--time t {flags}", t=times)
    assert list(table["time"][: len(first_times)]) == first_times
    factor = KM_PER_DEGREE if speed_name.startswith("km") else 1
    assert_allclose(table[f"speed_{speed_name}"], factor * degrees, rtol=0.001)


def test_a_period_gives_one_cycle():
    hours = 7 * STEPS
    dates = pd.Timestamp("2021-03-01") + pd.to_timedelta(hours, "h")
    flags = "--time date --period 1d --every 6h"
    table = run(flags, date=dates, lat=60 + WOBBLE, lon=(15 * hours + 10) % 360)
    assert [time[8:13] for time in table["time"]] == [
        "01T00",
        "01T06",
        "01T12",
        "01T18",
    ]
    assert_allclose(table["longitude"], [10, 100, -170, -80], atol=0.1)
    assert_allclose(table["speed_km_per_hour"], 7.5 * KM_PER_DEGREE, rtol=0.01)
    turns = pd.read_csv("a_points.csv")["position"] - hours / 24
    assert_allclose(turns, turns.round(), atol=0.002)


def test_stages_get_a_row_each():
    pytest.importorskip("pyarrow")
    names = ["unseen", "egg", "larva", "=pupa", "adult"]
    stages = pd.Categorical.from_codes(1 + STEPS % 4, names, ordered=True)
    rows = pd.DataFrame({"lat": WOBBLE, "lon": 5 * (STEPS % 4), "stage": stages})
    rows.to_parquet("a.parquet")
    assert command("--time stage", "a.parquet") == 0
    table = pd.read_csv("a_path.csv")
    assert list(table["time"]) == ["egg", "larva", "'=pupa", "adult"]
    assert_allclose(table["speed_degrees_per_stage"], 5, rtol=0.01)
    assert command("--time stage --every 2", "a.parquet") == 1


def test_each_row_is_compared_with_the_path_at_its_own_time(capsys):
    dates = pd.Series(DATES).mask(STEPS == 3)
    errors = np.where(STEPS == 3, np.nan, 1)
    longitudes = np.where(STEPS == 5, np.nan, STEPS + 4 * (STEPS == 20))
    run("--time date --error sd_km", date=dates, sd_km=errors, lon=longitudes)
    assert "Rows without a time were left out: line 5" in capsys.readouterr().err

    rows = pd.read_csv("a_points.csv")
    assert list(rows.index[rows["distance"].isna()]) == [3, 5]
    assert np.degrees(rows["distance"][20]) == pytest.approx(4, abs=0.05)
    assert rows["position"][20] == pytest.approx(0.5, abs=0.01)
    assert rows["path_longitude"][20] == pytest.approx(20, abs=0.05)


def test_positions_grow_along_a_path_that_retraces_itself():
    angles = np.linspace(0, 2 * np.pi, 41)
    run("--time t --smoothing 0.5", t=STEPS, lat=0, lon=10 - 10 * np.cos(angles))
    rows = pd.read_csv("a_points.csv")
    travelled = rows["path_longitude"].diff().abs().fillna(0).cumsum()
    assert travelled.max() > 30
    assert_allclose(rows["position"], travelled / travelled.max(), atol=0.001)


def test_axes_keep_the_names_of_their_angles():
    rows = pd.DataFrame({"trend": 20 + STEPS, "plunge": 60 + WOBBLE, "date": DATES})
    rows.to_csv("a.csv", index=False)
    assert command("--time date --axial --every 1d") == 0
    table = pd.read_csv("a_path.csv")
    assert_allclose(table["trend"], 21 + STEPS[:-1] - 1 / 24, atol=0.1)
    assert_allclose(table["plunge"], 60, atol=0.1)
    assert_allclose(table["speed_degrees_per_day"].median(), 0.5, rtol=0.01)
    assert command("--time date --axial --distance-units km") == 1


def test_quaternions_of_either_sign(rng, capsys):
    half_angles = np.radians(STEPS)
    rows = np.column_stack(
        [np.sin(half_angles), WOBBLE / 50, 0 * STEPS, np.cos(half_angles)]
    )
    rows *= rng.choice([-1, 1], (41, 1))
    pd.DataFrame(rows, columns=list("ijkw")).assign(t=STEPS).to_csv(
        "a.csv", index=False
    )
    assert command("--time t --columns i,j,k,w --axial --every 1") == 0
    table = pd.read_csv("a_path.csv")
    assert_allclose(abs(table["w"]), np.cos(half_angles), atol=1e-3)
    assert_allclose(table["speed_degrees_per_time_unit"], 1, rtol=0.01)
    assert "twice as much" in capsys.readouterr().out


def test_a_euclidean_path_has_the_unit_of_its_coordinates(fits):
    flags = "--time day --columns radius,v --space euclidean --error sd"
    table = run(
        flags, day=STEPS, radius=3 * STEPS + WOBBLE, v=4 * STEPS, sd=200 * SIZES
    )
    assert list(table) == ["time", "path_radius", "v", "radius", "speed_per_day"]
    assert_allclose(table["speed_per_day"], 5, rtol=0.01)
    assert_allclose(fits[0]["errors"], 200 * SIZES)


def test_an_error_of_zero_gets_a_warning(capsys):
    run("--time t --error A95", t=STEPS, A95=np.minimum(STEPS, 5))
    assert "'A95' is 0 on line 2" in capsys.readouterr().err


def test_an_existing_table_is_not_overwritten(tmp_path):
    (tmp_path / "a_path.csv").write_text("mine")
    write_track(t=STEPS)
    assert command("--time t") == 0
    assert (tmp_path / "a_path.csv").read_text() == "mine"
    assert (tmp_path / "a-2_path.csv").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--time date --every 6", "--every must be a positive duration"),
        ("--time date --every 6m", "--every must be a positive duration"),
        ("--time date --every 1s", "more than 1,000,000 rows"),
        ("--time date --every 1year", "give a shorter step"),
        ("--time date --smoothing 1Gyr", "--smoothing must be from a microsecond"),
        ("--time date --period 1d", "gives 1 once they are folded by --period"),
        ("--time date --time-error t", "states no unit of time"),
        ("--time date --time-units s", "drop --time-units"),
        ("--time t --every 6h", "--every must be a positive number"),
        ("--time t --period 0", "--period must be a positive number"),
        ("--time t --smoothing nan", "--smoothing must be a positive number"),
        ("--time t --weight zero", "--weight is 0 in every row"),
        ("--time two", "at least 3 distinct times, and --time gives 2"),
        ("--time t --error negative", "needs an error of 0 or more on line 2"),
        ("--time t --time-error gap", "needs an error of 0 or more on line 3"),
        ("--time t --error large", "needs another --error-units"),
        ("--time t --error absent", "no column 'absent'"),
        ("--time t --columns lat,lon,large --error t --error-units m", "not places"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(flags, message, capsys, tmp_path):
    gap = np.where(STEPS == 1, np.nan, 1)
    columns = {"two": STEPS % 2, "negative": STEPS - 1, "large": 100 * SIZES}
    write_track(t=STEPS, date=DATES, gap=gap, zero=0, **columns)
    assert command(flags) == 1
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("a --method path", "needs a file, and --time"),
        ("--method path --dataset gait", "needs a file, and --time"),
        ("a --time t --error e", "--error needs --method path"),
        ("a --time t --every 1", "--every needs --method path"),
        ("a --method tree --period 1", "--period needs --method path"),
        ("a --method path --time t --bandwidth 0.1", "needs --method curve"),
        ("a --method path --time t --closed", "needs --method curve"),
        ("a --method path --time t --compare c", "--compare needs --method"),
        ("a --method path --time t --error-units km", "--error-units needs --error"),
        ("a --method path --time t --time-units m", "give a unit of time"),
        ("a --method path --time t --space euclidean --distance-units km", "sphere"),
    ],
)
def test_flags_that_do_not_apply(flags, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(flags.split())
    assert message in capsys.readouterr().err.splitlines()[-1]
