"""Small synthetic files, one for each layout and each fault."""

import gzip
import io
import json
import tarfile
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from surgefuse.errors import InputError
from surgefuse.formats.gauges import Hints, joined_series, read_gauge_bytes, read_gauge_files
from surgefuse.formats.gauges.uploads import uploads
from surgefuse.gauges.series import Flag, flag_names, iso_time
from tests.support.gauge_files import COOPS_JSON, GESLA, LAYOUTS

METRIC_UTC = {"units": "m", "zone": "UTC"}


def read(text, **hints):
    (file,) = read_gauge_bytes(text.encode(), "gauge.csv", Hints(**hints))
    return file


def times(file):
    return [iso_time(time)[:16] for time in file.series.time_s]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_readings(layout):
    kind, text, hints = LAYOUTS[layout]
    file = read(text, **hints)
    assert file.kind == kind
    assert times(file) == ["2020-01-14T00:00", "2020-01-14T02:00"]
    assert file.series.level_m.tolist() == pytest.approx([1.524, -0.762], abs=1e-9)
    assert (file.rows, file.missing) == (3, 1)


def test_parquet_keeps_its_zone(tmp_path):
    time = pa.array([1578960000_000], pa.timestamp("ms", "America/New_York"))
    pq.write_table(pa.table({"time": time, "level_m": pa.array([1.524], pa.float32())}), tmp_path / "gauge")
    (file,) = read_gauge_files(tmp_path / "gauge", Hints())
    assert (times(file), file.series.level_m.tolist()) == (["2020-01-14T00:00"], [1.524])


def test_equal_values_at_different_times_are_all_kept():
    rows = "".join(f"2020-01-01 {hour:02}:00,0.5\n" for hour in (0, 1, 2, 2, 3))
    assert times(read("time,level\n" + rows, **METRIC_UTC)) == [f"2020-01-01T{hour:02}:00" for hour in range(4)]


@pytest.mark.parametrize("minutes", [6, 60])
@pytest.mark.parametrize("order", ["rising", "falling", "sorted by clock"])
@pytest.mark.parametrize("start", [datetime(2021, 11, 7, 2, tzinfo=UTC), datetime(2021, 3, 14, 4, tzinfo=UTC)])
def test_the_hours_around_a_change_of_the_clocks_keep_their_true_times(minutes, order, start):
    moments = [start + timedelta(minutes=minutes * step) for step in range(8 * 60 // minutes)]
    rows = [f"{at.astimezone(ZoneInfo('America/New_York')):%Y-%m-%d %H:%M},{n / 100}" for n, at in enumerate(moments)]
    rows = {"rising": rows, "falling": rows[::-1], "sorted by clock": sorted(rows, key=lambda row: row[:16])}[order]
    file = read("time,level_m\n" + "\n".join(rows), zone="america/new_york")
    assert file.series.time_s.tolist() == [at.timestamp() for at in moments]
    assert file.series.level_m.tolist() == [n / 100 for n in range(len(moments))]
    assert not file.notes


def test_a_repeated_hour_given_once_is_read_with_a_note():
    file = read("time,level_m\n2021-11-07 01:00,1\n2021-11-07 02:00,2\n", zone="America/New_York")
    assert times(file) == ["2021-11-07T05:00", "2021-11-07T07:00"]
    assert "line 2: the hour that repeats" in file.notes[0]


def test_local_standard_time_ignores_daylight_saving():
    file = read("Date,Time (LST),Verified (m)\n2021/07/01,12:00,1\n", zone="America/New_York")
    assert times(file) == ["2021-07-01T17:00"]


@pytest.mark.parametrize(("dates", "order"), [(("3/4", "3/5"), "month-first"), (("4/3", "5/3"), "day-first")])
def test_day_and_month_are_settled_by_continuity_and_the_choice_is_stated(dates, order):
    file = read(f"time,level\n{dates[0]}/2020 23:00,1\n{dates[1]}/2020 0:00,2\n", **METRIC_UTC)
    assert times(file) == ["2020-03-04T23:00", "2020-03-05T00:00"]
    assert order in file.notes[0]


def test_day_and_month_follow_the_flag_when_nothing_settles_them():
    text = "time,level\n3/4/2020 12:00,1\n3/5/2020 12:00,2\n"
    with pytest.raises(InputError, match=r"line 2.*could be day-first or month-first.*--date-order"):
        read(text, **METRIC_UTC)
    assert times(read(text, date_order="day-first", **METRIC_UTC))[1] == "2020-05-03T12:00"


def test_fill_values_are_missing_but_a_real_level_that_looks_like_one_is_kept():
    def levels(*values):
        rows = "".join(f"2020-01-01 {hour:02}:00,{value}\n" for hour, value in enumerate(values))
        return read("time,level_mm\n" + rows, zone="UTC").series.level_m.tolist()

    assert levels(-1200, -999, 999, -9999, -32767, 1e20) == [-1.2, -0.999, 0.999]
    assert levels(2000, -999, 2100) == [2.0, 2.1]


def test_nine_point_nines_are_fill_only_far_from_a_day_of_levels():
    def highest(*values):
        start = datetime(2020, 1, 1, tzinfo=UTC)
        rows = "".join(f"{start + timedelta(hours=hour)},{value}\n" for hour, value in enumerate(values))
        return read("time,level_m\n" + rows).series.level_m.max()

    assert highest(*[0.5, 1.0] * 12, 9.999, 9.999) == 1.0
    assert highest(*[8.5, 9.5] * 12, 9.999) == 9.999
    assert highest(9.999) == 9.999


@pytest.mark.parametrize("zone", ["-04:00", "UTC-4", "GMT-0400", "EDT", "America/New_York"])
def test_a_column_of_zones_dates_its_rows(zone):
    assert times(read(f"time,time_zone,level_m\n2020-07-14 00:00,{zone},1\n")) == ["2020-07-14T04:00"]


def test_a_heading_of_standard_time_read_with_daylight_saving_gets_a_note():
    text = "Time (EST),level_m\n2020-07-14 00:00,1\n"
    assert "with the daylight saving" in read(text, zone="America/New_York").notes[0]
    assert not read(text, zone="UTC-05:00").notes


def test_an_erddap_export_is_split_by_station_and_placed():
    text = (
        "sea_level (millimeters),time (UTC),latitude (degrees_north),longitude (degrees_east),uhslc_id\n"
        "1234,2020-01-14T00:00:00Z,20,200,57\n2500,2020-01-15T00:00:00Z,30,280,58\n"
    )
    files = read_gauge_bytes(text.encode(), "export", Hints())
    found = [(file.facts.station, file.facts.lon, file.series.level_m.tolist()) for file in files]
    assert found == [("57", -160, [1.234]), ("58", -80, [2.5])]


def test_comments_above_bare_rows_are_a_header_only_if_they_could_be():
    row = "2020-01-14T00:00Z,5\n"
    assert read("# The old pier\n" + row, units="ft").series.level_m.tolist() == [1.524]
    assert read("# The old pier\n# time,level_ft\n" + row).series.level_m.tolist() == [1.524]


def test_other_coops_products():
    high_water = read("Date Time, Water Level, TY, I, L \n2020-01-14 00:12,1.2,HH,1,0\n", **METRIC_UTC)
    assert flag_names(high_water.series.flags[0]) == ["verified", "inferred"]
    air_gap = json.dumps({"data": [{"t": "2020-01-14 00:00", "v": "42.2", "s": "0.02", "f": "0,0,0,0"}]})
    assert "air gap" in read(air_gap, **METRIC_UTC).notes[0]


def test_the_first_coops_flag_means_inferred_only_once_verified():
    header = "Date Time, Water Level, Sigma, O or I (for verified), F, R, L, Quality \n"
    rows = ["1.0,0.1,1,0,0,0,v", "1.0,0.1,1,0,0,0,p", "3.0,0.1,0,0,0,1,p", ",,1,1,1,1,v", ",,0,0,0,0,p"]
    file = read(header + "".join(f"2020-01-01 0{n}:00,{row}\n" for n, row in enumerate(rows)), **METRIC_UTC)
    expected = [["verified", "inferred"], ["preliminary"], ["preliminary", "doubted"], ["verified"]]
    assert [flag_names(flags) for flags in file.series.flags] == expected
    assert (len(file.series.usable()), file.missing) == (3, 2)


def test_a_web_export_prefers_verified_to_preliminary_row_by_row():
    file = read("Date,Time (GMT),Preliminary (m),Verified (m)\n2020/01/01,00:00,1,2\n2020/01/01,01:00,3,-\n")
    assert file.series.level_m.tolist() == [2, 3]
    assert file.series.flags.tolist() == [Flag.VERIFIED, Flag.PRELIMINARY]


def test_gesla_header_and_flags():
    rows = "2020/01/14 05:00:00 9.0 4 0\n2020/01/14 06:00:00 1.0 1 0\n2020/01/14 07:00:00 1.0 2 1\n"
    file = read(GESLA + rows)
    assert (file.facts.station, file.facts.lon, file.facts.lat, file.series.datum) == ("syn1", -10, 50.5, "CHART DATUM")
    assert (file.missing, file.series.flags.tolist()) == (3, [0, 0, Flag.INFERRED])
    assert "2 values that GESLA marks as not for use" in file.notes[0]


def test_the_level_column_can_be_named():
    text = "time,level_m,gauge\n2020-01-01T00:00Z,1,200\n2020-01-01T01:00Z,1,210\n"
    assert read(text, column="Gauge", units="cm").series.level_m.tolist() == [2, 2.1]


def test_a_table_of_several_stations_gives_the_chosen_one():
    text = "station,time,level_m\n007,2020-01-01T00:00Z,1\n008,2020-01-01T00:00Z,2\n"
    assert read(text, station="008").series.level_m.tolist() == [2]
    with pytest.raises(InputError, match="holds stations '007, 008'; choose one"):
        read(text, station="7")


def test_bodc_letters_and_packed_coops_flags_are_understood():
    bodc = read(LAYOUTS["BODC"][1])
    assert list(map(flag_names, bodc.series.flags)) == [["doubted"], ["inferred"]]
    assert (bodc.facts.station, bodc.facts.lon, bodc.series.datum) == ("P000", 1.75, "ACD")
    frame = read('date_time,water_level,flags,QC\n2020-01-01 00:00,1.2,"1,0,1,0",v\n', **METRIC_UTC)
    assert (flag_names(frame.series.flags[0]), frame.notes) == (["verified", "inferred", "doubted"], ())


HOUR = "2020-01-01 00:00"
SWINGING = "".join(f"2020-01-01 {hour:02}:00,{100 * hour}\n" for hour in range(12))
FAULTS = [
    ("does not say its units or time zone; pass --units", f"time,level\n{HOUR},1", {}),
    ("does not say its time zone", f"time,level_m\n{HOUR},1", {}),
    ("levels are in ft, not m", f"time,level_ft\n{HOUR},1", METRIC_UTC),
    ("times are in UTC, not Asia/Tokyo", f"time_utc,level_m\n{HOUR},1", {"zone": "Asia/Tokyo"}),
    ("times are local", f"time (LST/LDT),level_m\n{HOUR},1", {"zone": "UTC"}),
    ("above MLLW, not MSL", f"time,level_m_MLLW\n{HOUR},1", {"zone": "UTC", "datum": "msl"}),
    ("is not a time zone", f"time,level_m\n{HOUR},1", {"zone": "../../etc/passwd"}),
    ("line 2.*never showed on a clock", "time,level_m\n2021-03-14 02:30,1", {"zone": "America/New_York"}),
    ("line 2 and 3: two levels for 2020-01-01T00:00:00Z", f"time,level\n{HOUR},1\n{HOUR},2", METRIC_UTC),
    ("swing by more than 15 m; check --units", "time,level\n" + SWINGING, METRIC_UTC),
    ("too small for mm", "time,level\n" + SWINGING.replace("00\n", "0e-2\n"), {"zone": "UTC", "units": "mm"}),
    ("more than one column of water levels", f"time,level_m,water_level_ft\n{HOUR},1,3", {"zone": "UTC"}),
    ("no column of water levels", f"time,wind,gust\n{HOUR},1,3", METRIC_UTC),
    ("no column of water levels", f"time,temperature\n{HOUR},21", METRIC_UTC),
    ("line 3: the position is not", f"time,level,lon,lat\n{HOUR},1,-76,35\n2020-01-02,2,-77,35", METRIC_UTC),
    ("line 4.*names no station", f"station,time,level\nA,{HOUR},1\nB,{HOUR},1\n,{HOUR},1", METRIC_UTC),
    ("does not say its units", "Levels in cm\n2020,1,1,0,152", {}),
    ("gauge.csv", "NaN,1,1,0,1524\n2020,1,1,1,1524", {"units": "mm", "zone": "UTC"}),
    ("UHSLC's old layout", "000A Synthetic 2020  LAT=21 18.4N  LONG=157 52.0W\n000A Syn 2020 1 11 1234", {}),
    ("daily values cannot give", "year,month,day,level\n2020,1,1,1", METRIC_UTC),
    ("holds daily values", "2020,1,14,1234\n2020,1,15,1240", {}),
    ("levels are in 'in'", f"time,level (in)\n{HOUR},12", {"zone": "UTC", "units": "ft"}),
    ("times are local .LST", f"time,tz,level\n{HOUR},LST,1", METRIC_UTC),
    ("times are in Asia/Tokyo, not UTC", f"time,tz,level\n{HOUR},Asia/Tokyo,1", METRIC_UTC),
    ("line 2: 4 cells where 5", "2020,1,1,0,1524\n2020,1,1,1", {}),
    ("CO-OPS error reply, 'No data was found", "Date Time, Water Level\nError: No data was found.", METRIC_UTC),
    ("JSON is truncated", COOPS_JSON[:-20], METRIC_UTC),
    ("weather readings", json.dumps({"data": [{"t": HOUR, "v": "21.5", "f": "0,0,0"}]}), METRIC_UTC),
]


@pytest.mark.parametrize(("message", "text", "hints"), FAULTS, ids=[fault[0] for fault in FAULTS])
def test_a_fault_is_named(message, text, hints):
    with pytest.raises(InputError, match=message):
        read(text, **hints)


def test_only_observations_with_a_station_and_a_datum_can_be_sent():
    with pytest.raises(InputError, match="tide predictions, not observations"):
        uploads([read(f"Date Time, Prediction\n{HOUR},1", datum="MSL", **METRIC_UTC)], "A")
    with pytest.raises(InputError, match="does not say its datum"):
        uploads([read(COOPS_JSON, **METRIC_UTC)], "A")
    with pytest.raises(InputError, match="no row has a water level"):
        uploads([read(f"time,level\n{HOUR},", datum="MSL", **METRIC_UTC)], "A")
    files = [read(COOPS_JSON, datum="MSL", **METRIC_UTC), read(GESLA)]
    assert [upload.station for upload in uploads(files, None)] == ["0000001", "syn1"]
    with pytest.raises(InputError, match="the files are of stations '0000001, syn1'"):
        uploads(files, "A")


def pack(path, members):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            for name, data in members.items():
                archive.writestr(name, data)
    else:
        with tarfile.open(path, "w:gz" if path.suffix == ".tgz" else "w") as archive:
            for name, data in members.items():
                member = tarfile.TarInfo(name)
                member.size = len(data)
                archive.addfile(member, io.BytesIO(data))
    return path


MEMBERS = {
    "../../outside.csv": b"time,level_m\n2020-01-01T00:00Z,1\n2020-01-01T01:00Z,2\n",
    "b.csv.gz": gzip.compress(b"time,level_m\n2020-01-01T01:00Z,2\n2020-01-01T02:00Z,3\n"),
    "README.md": b"About the data",
    "__MACOSX/._b.csv": bytes(40),
}


@pytest.mark.parametrize("name", ["all.zip", "all.tar", "all.tgz"])
def test_an_archive_is_read_without_writing_anything(tmp_path, name):
    (folder := tmp_path / "a" / "b").mkdir(parents=True)
    files = read_gauge_files(pack(folder / name, MEMBERS), Hints())
    assert joined_series(files).level_m.tolist() == [1, 2, 3]
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == [name]


@pytest.mark.parametrize(("name", "size"), [("all.zip", 150), ("all.tar", 1024), ("all.tar", 1100), ("all.tgz", -6)])
def test_a_truncated_archive_is_refused_even_between_members(tmp_path, name, size):
    path = pack(tmp_path / name, MEMBERS)
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(InputError, match="truncated or damaged"):
        read_gauge_files(path, Hints())


def test_members_that_disagree_are_named(tmp_path):
    path = pack(tmp_path / "all.zip", MEMBERS | {"c.csv": b"time,level_m\n2020-01-01T02:00Z,4\n"})
    with pytest.raises(InputError, match=r"b\.csv\.gz and .*c\.csv: two levels for 2020-01-01T02"):
        joined_series(read_gauge_files(path, Hints()))
