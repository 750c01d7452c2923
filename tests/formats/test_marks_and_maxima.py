import csv
import json

import pytest

from surgefuse.errors import InputError
from surgefuse.formats.marks import read_marks
from surgefuse.formats.maxima import read_maxima

STN = """hwm_id,latitude,longitude,latitude_dd,longitude_dd,elev_ft,hwm_environment,verticalDatumName,hwmQualityName
1,35,-76,35.001,-76.001,10,Coastal,NAVD88,Good: +/- 0.10 ft
2,36,-80,36,-80,2182.6,Riverine,NAVD88,Good: +/- 0.10 ft
3,35,-76,35,-76,,Coastal,,
4,35,-76,35,-76,3,Coastal,Above Ground Level,Fair: +/- 0.20 ft
5,34,-77,34,-77,5,Coastal,NAVD88,VP: > 0.40 ft
6,34,-77,34,-77,5,Coastal,NAVD88,Unknown/Historical
"""
MAXIMA = (
    "site,source,lon,lat,year,max_m\n007,noaa,-76,35,2001,1.5\n007,Gauge,-76,35,2000,1.25\n007,adcirc,-76,35,2000,2\n"
)


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text)
        return tmp_path / "table.csv"

    return write


def test_only_coastal_marks_with_a_height_on_one_datum_are_kept(file):
    marks = read_marks(file(STN))
    assert marks.datum == "NAVD88"
    assert marks.table["lon"].to_pylist() == [-76.001, -77, -77]
    assert marks.table["level_m"].to_pylist() == pytest.approx([3.048, 1.524, 1.524])
    assert marks.table["sd_m"].to_pylist() == [pytest.approx(0.03048), pytest.approx(0.24384), None]
    assert len(marks.notes) == 3


def test_marks_on_two_datums_never_meet(file):
    mixed = file(STN.replace("Above Ground Level", "NGVD29"))
    with pytest.raises(InputError, match="above NAVD88, NGVD29; choose one with --datum"):
        read_marks(mixed)
    with pytest.raises(InputError, match="not MSL"):
        read_marks(mixed, datum="msl")
    assert read_marks(mixed, datum="ngvd 29").table.num_rows == 1


def test_plain_marks_need_a_unit(file):
    assert read_marks(file("lon,lat,level_m\n-76,35,1.5\n")).table.to_pylist() == [
        {"lon": -76, "lat": 35, "level_m": 1.5, "sd_m": None}
    ]
    with pytest.raises(InputError, match="not in ft"):
        read_marks(file("lon,lat,level_m\n-76,35,1.5\n"), units="ft")
    with pytest.raises(InputError, match="no column level_m"):
        read_marks(file("lon,lat,level\n-76,35,5\n"))
    assert read_marks(file("lon,lat,level\n-76,35,5\n"), units="ft").table["level_m"].to_pylist() == [1.524]


def test_an_error_with_no_unit_is_not_dropped_in_silence(file, caplog):
    assert read_marks(file("lon,lat,level_m,sd\n-76,35,1.5,0.1\n")).table["sd_m"].null_count == 1
    assert "column sd has no unit" in caplog.text


def test_maxima_are_sorted_and_sources_have_one_name(file, caplog):
    table = read_maxima(file(MAXIMA + "007,noaa,-76,35,2001,1.5\n007,noaa,-76,35,2002,\n"))
    assert [(row["site"], row["source"], row["year"]) for row in table.to_pylist()] == [
        ("007", "ADCIRC", 2000),
        ("007", "gauge", 2000),
        ("007", "gauge", 2001),
    ]
    assert "1 of its rows have no max_m" in caplog.text


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("007,noaa,-76,35,2001,1.6", "lines 2 and 5: site '007' has two maxima for one year"),
        ("007,noaa,-75,35,2002,1.6", "lines 2 and 5: site '007' is in two places"),
        ("007,noaa,-76,35,2002,-99999", "line 5.*not a fill value"),
    ],
)
def test_contradictory_maxima_are_refused(file, row, message):
    with pytest.raises(InputError, match=message):
        read_maxima(file(MAXIMA + row))


def test_marks_as_the_stn_service_sends_them_in_json(tmp_path):
    (tmp_path / "csv").write_text(STN)
    records = [{name: cell or None for name, cell in row.items()} for row in csv.DictReader(STN.splitlines())]
    (tmp_path / "json").write_text(json.dumps(records))
    assert read_marks(tmp_path / "json") == read_marks(tmp_path / "csv")
