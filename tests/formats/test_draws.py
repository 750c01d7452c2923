import pytest

from surgefuse.errors import InputError
from surgefuse.formats.draws import read_draws


def test_labels_are_dropped_and_dates_become_hours(tmp_path):
    (tmp_path / "draws.csv").write_text("Run,Max Wind,Forecast Time,weight\na,100,1970-01-02T06:00+02:00,0.5\n")
    assert read_draws(tmp_path / "draws.csv").to_pylist() == [{"weight": 0.5, "forecast_time": 28, "max_wind": 100}]


@pytest.mark.parametrize("row", ["100,-1", ",1", "10O,1"])
def test_a_bad_value_is_refused_by_its_line(tmp_path, row):
    (tmp_path / "draws.csv").write_text(f"wind,weight\n90,1\n95,1\n{row}\n")
    with pytest.raises(InputError, match="line 4"):
        read_draws(tmp_path / "draws.csv")
