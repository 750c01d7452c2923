import bz2
import gzip
import lzma
from datetime import UTC, datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surgefuse.errors import InputError, LimitError
from surgefuse.formats.table import LAT, LON, Column, read_table

COLUMNS = (Column("site", "text"), LON, LAT, Column("year", "integer"), Column("max_m", low=-50, high=50))
PLAIN = "site,lon,lat,year,max_m\n00123,-76.5,35.25,1999,1.234\nB é,-75.125,36,2000,-0.5\n"
EXPECTED = {
    "site": ["00123", "B é"],
    "lon": [-76.5, -75.125],
    "lat": [35.25, 36.0],
    "year": [1999, 2000],
    "max_m": [1.234, -0.5],
}


@pytest.fixture
def read(tmp_path):
    def read(content, columns=COLUMNS, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, columns, **options).to_pydict()

    return read


SPELLINGS = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-le"),
    "gzip": gzip.compress(PLAIN.encode(), mtime=0),
    "bzip2": bz2.compress(PLAIN.encode()),
    "xz": lzma.compress(PLAIN.encode()),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no final newline": PLAIN.rstrip(),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=|\n" + PLAIN.replace(",", "|"),
    "spaces after separators": PLAIN.replace(",", ", "),
    "quoted": '"' + PLAIN.rstrip().replace(",", '","').replace("\n", '"\n"') + '"',
    "worded headings": PLAIN.replace("site,lon,lat,year,max_m", "SITE,Longitude (deg),Latitude,Year ,Max (m)"),
    "title and details": "Maxima by site and year\n\nExported,2024-01-31\n# lon lat\n" + PLAIN,
    "group row": "Where,,,What,\n" + PLAIN,
    "units row": PLAIN.replace("max_m\n", "max\n,deg,deg,,m\n"),
    "empty rows": PLAIN.replace("\n", "\n\n  \n,,,,\n"),
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "code fence": f"```csv\n{PLAIN}```\n",
    "joined files": PLAIN.replace("B é", "site,lon,lat,year,max_m\nB é"),
    "extra column": PLAIN.replace("\n", ',"a, b\nc"\n').replace('"a, b\nc"', "notes", 1),
    "other number forms": PLAIN.replace("1.234", "1234D-3").replace("-0.5", "\u22120.5").replace("1999", "1999.0"),
    "longitudes east": PLAIN.replace("-76.5", "283.5"),
    "centimetres": PLAIN.replace("max_m", "max_cm").replace("1.234", "123.4").replace("-0.5", "-50"),
    "decomposed accent": PLAIN.replace("é", "e\u0301"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_another_spelling_gives_the_same_table(read, spelling):
    assert read(SPELLINGS[spelling]) == EXPECTED | {"max_m": pytest.approx(EXPECTED["max_m"])}


def test_parquet_gives_the_same_table(tmp_path):
    pq.write_table(pa.table(EXPECTED | {"__index_level_0__": [4, 7]}), tmp_path / "any.name")
    assert read_table(tmp_path / "any.name", COLUMNS, others="numbers").to_pydict() == EXPECTED


FAULTS = {
    "no column max_m among 'site, lon, lat, year, peak'": PLAIN.replace("max_m", "peak"),
    "line 3: 3 cells where 5 are expected; the row is cut short": PLAIN[: PLAIN.index(",2000")],
    "line 2: 6 cells where 5": PLAIN.replace("1.234", "1,234"),
    "line 2: a quote opens and never closes": PLAIN.replace("00123", '"00123'),
    "line 3: a quote opens and never closes": PLAIN.replace("-0.5", '"-0.5'),
    "line 4, column 'max_m': 'about 1' is not a number": PLAIN.replace("-0.5", "about 1").replace("B", "\nB"),
    "line 2, column 'max_m': 'inf' is not a finite": PLAIN.replace("1.234", "inf"),
    "line 2, column 'max_m': 'NaN' gives no value": PLAIN.replace("1.234", "NaN"),
    "line 2, column 'max_m': '-9999' is below": PLAIN.replace("1.234", "-9999"),
    "line 2, column 'year': '1.999' is not a whole": PLAIN.replace("1999", "1.999"),
    "line 3, column 'lat': '136' is above": PLAIN.replace(",36,", ",136,"),
    "'1,234' may have a decimal comma or a thousands": PLAIN.replace("1.234", '"1,234"'),
    "'1.234' has a point where other cells have a decimal comma": PLAIN.replace("-0.5", '"-0,5"'),
    "line 3, column 'site'.*is not UTF-8": PLAIN.encode("cp1252"),
    "'8.64E\\+06' is an id that a spreadsheet rounded": PLAIN.replace("00123", "8.64E+06"),
    "holds a control character": PLAIN.replace("00123", "\x1b[31mA"),
    "'b É' is too like 'B é'|'B é' is too like 'b É'": PLAIN.replace("00123", "b É"),
    "columns 4 and 6 both give year": PLAIN.replace("\n", ",1\n").replace("max_m,1", "max_m,Year"),
    "has the unit ft below it": PLAIN.replace("max_m\n", "max_m\n,,,,ft\n"),
    "line 4: 'Total' marks a summary row": PLAIN + "Total,-151,71,3999,0.734\n",
    "has a header but no rows": PLAIN.split("\n")[0],
    "the file is empty": "\n",
    "no header row": "1,2\n3,4\n",
    "is a spreadsheet": b"PK\x03\x04" + bytes(40),
    "is a web page": "<!DOCTYPE html><title>404</title>",
    "truncated or damaged": gzip.compress(PLAIN.encode(), mtime=0)[:-9],
    "Parquet file is truncated": b"PAR1" + bytes(40),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named_in_one_line(read, message):
    with pytest.raises(InputError, match=message) as caught:
        read(FAULTS[message])
    assert "table.csv" in str(caught.value)
    assert "\n" not in str(caught.value)


def test_a_code_page_is_read_when_named_and_harmless_when_unused(read, monkeypatch):
    assert read(PLAIN.encode("cp1252"), [LON])["lon"] == EXPECTED["lon"]
    monkeypatch.setenv("SURGEFUSE_ENCODING", "cp1252")
    assert read(PLAIN.encode("cp1252")) == EXPECTED


def test_a_station_number_that_became_a_float_is_the_same_id(read):
    sites = read('site,x\n8638610.0,1\n"8,638,610",2\n1.0,3\n', [Column("site", "text")])["site"]
    assert sites == ["8638610", "8638610", "1.0"]
    assert read("site,x\n1.0,1\n20.0,2\n", [Column("site", "text")])["site"] == ["1", "20"]


def test_a_stray_spelling_does_not_split_a_region(read, caplog):
    table = read("node,region\n1,NEUSE\n2,neuse\n3,neuse\n4,neuse.\n", [Column("region", "text")])
    assert table["region"] == ["neuse"] * 4
    assert "'NEUSE' was read as 'neuse'" in caplog.text


def test_points_that_may_group_thousands_are_refused(read):
    with pytest.raises(InputError, match=r"line 2.*'1\.234' may have a decimal point or a thousands"):
        read("run;radius\na;1.234\nb;987\n", [Column("radius")])


def test_other_columns_are_kept_as_numbers(read, caplog):
    table = read(",Forward Speed,notes,Radius\n0,4.5,slow one,20\n1,9,,30\n", [], others="numbers")
    assert table == {"forward_speed": [4.5, 9.0], "radius": [20.0, 30.0]}
    assert "'notes' holds no numbers" in caplog.text


def test_decimal_commas_are_not_taken_for_separators_when_no_column_is_declared(read):
    assert read("a;b\n45,25;32,5\n34,5;27,75\n", [], others="numbers") == {"a": [45.25, 34.5], "b": [32.5, 27.75]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n3,x\n", "line 3, column 'b'"),
        ("a,A\n1,2\n", "no name of its own"),
        ("a,b\n1,2 kt\n", "not a number"),
    ],
)
def test_a_damaged_other_column_is_refused_rather_than_dropped(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, [], others="numbers")


def test_optional_columns_blanks_lines_and_keys(read):
    columns = [Column("run", "text"), Column("sd_m", blanks=True), Column("absent", required=False)]
    assert read("run,sd_m\n\na,n/a\nb,1\n", columns, lines=True) == {
        "run": ["a", "b"],
        "sd_m": [None, 1],
        "line": [3, 4],
    }
    with pytest.raises(InputError, match="line 3: run 'a' repeats line 2"):
        read("run,sd_m\na,1\na,2\n", columns, unique=["run"])
    with pytest.raises(LimitError, match="rows: 2 is past the limit of 1"):
        read("run,sd_m\na,1\nb,2\n", columns, max_rows=1)


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-01-31 18:30",
        "2024-01-31T18:30:00.000Z",
        "2024-01-31T13:30-05:00",
        "2024-02-01 00:00 +0530",
        "2024/01/31 18:30:00 UTC",
        "1/31/2024 6:30 PM",
        "31.01.2024 18:30",
        "31 Jan 2024 18:30",
        "January 31, 2024 18:30",
        "202401311830",
        "20240131 18:30",
    ],
)
def test_date_spellings(read, spelling):
    assert read(f"time;x\n{spelling};1\n", [Column("time", "time")])["time"] == [
        datetime(2024, 1, 31, 18, 30, tzinfo=UTC)
    ]


@pytest.mark.parametrize(
    ("spelling", "message"),
    [
        ("01/02/2024 00:00", "could be day-first or month-first"),
        ("45322.77", "is a number, not a date"),
        ("1/31/24 00:00", "has no century"),
        ("2023-02-29 00:00", "is not a real date"),
        ("2024-01-31 25:00", "is not a real date"),
        ("2024-01-31 12:00 EST", "is not a date and time that can be read"),
    ],
)
def test_a_doubtful_date_is_refused(read, spelling, message):
    with pytest.raises(InputError, match=f"line 2, column 'time': '{spelling}' {message}"):
        read(f"time;x\n{spelling};1\n", [Column("time", "time")])


@given(
    st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 2), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), (" ", ".")]),
)
def test_numbers_come_back_exactly(tmp_path_factory, rows, marks):
    separator, decimal = marks
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    lines = [("alpha", "beta"), *([repr(value).replace(".", decimal) for value in row] for row in rows)]
    path.write_text("\n".join(separator.join(line) for line in lines))
    assert [tuple(row.values()) for row in read_table(path, [], others="numbers").to_pylist()] == rows


@pytest.mark.parametrize("name", ["absent.csv", ".", "nul\x00.csv"])
def test_a_path_that_is_no_file_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=r"cannot be opened|is a folder"):
        read_table(f"{tmp_path}/{name}", COLUMNS)
