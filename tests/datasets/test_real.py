import gzip
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from modalreg import datasets

DATA = Path(__file__).parents[2] / "data"
SHIPPED = Path(datasets.__file__).parent


@pytest.fixture(scope="module")
def weather():
    return datasets.load_weather()


def test_the_script_reproduces_the_shipped_files(tmp_path):
    runpy.run_path(str(DATA / "tidy.py"))["main"](tmp_path)

    def contents(folder):
        # Compressed bytes depend on the build of zlib; what they hold does not.
        tables = {p.name: gzip.decompress(p.read_bytes()) for p in folder.glob("*.gz")}
        return tables, (folder / "CREDITS.md").read_text(encoding="utf-8")

    assert sorted(contents(tmp_path)[0]) == ["forest_fires.csv.gz", "weather.csv.gz"]
    assert contents(tmp_path) == contents(SHIPPED)


def test_the_first_weather_record_is_the_source_in_metric_units(weather):
    # The source has 39.02 °F, a dew point of 26.06 °F and 9 knots of wind.
    assert len(weather) == 26_115
    assert list(weather.iloc[0].items()) == [
        ("station", "EWR"),
        ("time", pd.Timestamp("2013-01-01 01:00")),
        ("month", 1),
        ("hour", 1),
        ("temp", 3.9),
        ("dewpoint", -3.3),
        ("vapor", pytest.approx(4.7946, abs=1e-4)),
        ("humidity", 59.37),
        ("wind_dir", 270),
        ("wind_speed", pytest.approx(9 * 1852 / 3600, abs=1e-3)),
        ("pressure", 1012),
    ]


def test_time_is_the_local_clock(weather):
    assert (weather.time.dt.hour == weather.hour).all()
    assert (weather.time.dt.month == weather.month).all()
    assert weather.groupby("station").time.is_monotonic_increasing.all()


def test_calm_has_no_direction_and_the_impossible_speed_is_gone(weather):
    calm = weather.wind_speed == 0
    assert calm.sum() == 1256
    assert weather.wind_dir[calm].isna().all()
    assert weather.wind_dir.min() == 10
    assert weather.wind_speed.max() < 20
    assert weather.wind_speed.isna().sum() == 5


def test_vapor_agrees_with_the_recorded_humidity(weather):
    known = weather.dropna(subset="temp")
    humidity = 100 * known.vapor / datasets.saturation_vapor_pressure(known.temp)
    assert humidity.max() <= 100 + 1e-12
    assert (humidity - known.humidity).abs().median() < 0.1


def test_the_fires_are_the_source_unchanged():
    fires = datasets.load_forest_fires()
    pd.testing.assert_frame_equal(fires, pd.read_csv(DATA / "forestfires.csv"))
    assert (len(fires), (fires.area == 0).sum()) == (517, 247)


def test_each_call_returns_a_table_of_its_own():
    first = datasets.load_forest_fires()
    first["area"] = -1.0
    assert datasets.load_forest_fires().area.min() == 0


def test_saturation_pressure_matches_the_steam_table():
    pressure = datasets.saturation_vapor_pressure([0, 10, 20, 30])
    np.testing.assert_allclose(pressure, [6.112, 12.28, 23.39, 42.47], rtol=2e-3)
