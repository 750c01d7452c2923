from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from surgefuse.errors import InputError
from surgefuse.formats.adcirc import write_station_series
from surgefuse.formats.adcirc.simulated_maxima import simulated_maxima
from surgefuse.formats.adcirc.station_list import StationList, read_station_list

START = datetime(1999, 12, 20)
STATIONS = StationList(("sea", "flat", "marsh", "hill"), np.full(4, -76.0), 35 + np.arange(4) / 10)


@pytest.fixture(scope="module")
def hindcast():
    """A spin-up, the leap year 2000, and 2001. The flat dries often, the marsh for all of 2001, the hill for ever."""
    times = pd.date_range("1999-12-20 01:00", "2001-12-31 23:00", freq="h")
    levels = pd.DataFrame(np.random.default_rng(0).normal(0, 0.3, (len(times), 4)), times, STATIONS.names)
    levels.loc["2000-12-31 23:00", "sea"] = 3.0
    levels["flat"] = levels["flat"].where(levels["flat"] > 0.5)
    levels.loc["2001", "marsh"] = levels["hill"] = np.nan
    return levels


def written(path, levels):
    write_station_series(path, (levels.index - START).total_seconds().to_numpy(), levels.to_numpy())
    return path


def test_maxima_are_by_calendar_year_and_dry_spells_are_not_gaps(hindcast, tmp_path, caplog):
    found = simulated_maxima([written(tmp_path / "fort.61", hindcast)], STATIONS, START).to_pandas()
    expected = hindcast.groupby(hindcast.index.year).max().loc[2000:, ["flat", "sea"]]
    np.testing.assert_allclose(found.pivot(index="year", columns="site", values="max_m"), expected)
    assert (found["coverage"] == 1).all()
    for warning in ("left out: 1999", "never wet are left out: hill", "whole year are left out: marsh"):
        assert warning in caplog.text


def test_overlapping_pieces_in_any_order_equal_the_whole(hindcast, tmp_path):
    pieces = [written(tmp_path / "b.61", hindcast[5000:]), written(tmp_path / "a.61", hindcast[:5200])]
    whole = simulated_maxima([written(tmp_path / "fort.61", hindcast)], STATIONS, START)
    assert simulated_maxima(pieces, STATIONS, START).equals(whole)


def test_netcdf_needs_no_flags(netcdf_file):
    path = netcdf_file(
        time=("time", np.arange(8760), {"units": "hours since 2001-01-01"}),
        zeta=("time station", np.linspace(0, 2, 8760)[:, None], {}),
        x=("station", [284.0], {}),
        y=("station", [35.0], {}),
    )
    assert simulated_maxima([path]).drop_columns("site").to_pylist() == [
        {"lon": -76.0, "lat": 35.0, "year": 2001, "max_m": 2.0, "coverage": 1.0}
    ]


def test_nothing_is_guessed(hindcast, tmp_path):
    path = written(tmp_path / "fort.61", hindcast[:48])
    three = StationList(None, STATIONS.lon[:3], STATIONS.lat[:3])
    for arguments, cause in [
        (([path], None, START), "--stations"),
        (([path], STATIONS, None), "--start"),
        (([path], three, START), "4 stations, but the list has 3"),
        (([path], STATIONS, START), "no calendar year is 90% covered"),
        (([path, path], STATIONS, START), "its own --start"),
    ]:
        with pytest.raises(InputError, match=cause):
            simulated_maxima(*arguments)


@pytest.mark.parametrize(
    "text",
    ["Lat;Site;Lon\n35,5;a;-76,25\n", "1 ! NSTAE\n-76.25 35.5 ! a", '"1";\n-76,25;35,5\n;\n', "1\n-7.625D+01, 3.55E1"],
)
def test_both_kinds_of_station_list(text, tmp_path):
    (tmp_path / "stations").write_text(text)
    stations = read_station_list(tmp_path / "stations")
    assert (stations.lon.tolist(), stations.lat.tolist()) == ([-76.25], [35.5])
