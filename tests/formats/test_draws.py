import pytest

from surgefuse import limits
from surgefuse.errors import InputError, LimitError
from surgefuse.formats.draws import read_draws
from surgefuse.formats.storms import read_storms


def test_labels_are_dropped_and_dates_become_hours(tmp_path):
    (tmp_path / "draws.csv").write_text("Run,Max Wind,Forecast Time,weight\na,100,1970-01-02T06:00+02:00,0.5\n")
    assert read_draws(tmp_path / "draws.csv").to_pylist() == [{"weight": 0.5, "forecast_time": 28, "max_wind": 100}]


@pytest.mark.parametrize("row", ["100,-1", ",1", "10O,1"])
def test_a_bad_value_is_refused_by_its_line(tmp_path, row):
    (tmp_path / "draws.csv").write_text(f"wind,weight\n90,1\n95,1\n{row}\n")
    with pytest.raises(InputError, match="line 4"):
        read_draws(tmp_path / "draws.csv")


@pytest.mark.parametrize("read", [read_draws, read_storms])
@pytest.mark.parametrize(("written", "cause"), [("43386.25", "spreadsheet's day number"), ("2018101012", "not hours")])
def test_a_date_that_became_a_number_is_not_read_as_hours(tmp_path, read, written, cause):
    (tmp_path / "draws.csv").write_text(f"wind,forecast_time\n90,{written}\n")
    with pytest.raises(InputError, match=f"line 2.*{cause}"):
        read(tmp_path / "draws.csv")


@pytest.mark.parametrize("read", [read_draws, read_storms])
def test_too_many_rows_are_refused(tmp_path, read):
    (tmp_path / "draws.csv").write_text("wind,heading\n" + "90,10\n" * (limits.DRAWS + 1))
    with pytest.raises(LimitError, match="100,001 is past the limit"):
        read(tmp_path / "draws.csv")
