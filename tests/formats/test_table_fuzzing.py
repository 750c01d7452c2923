"""Whatever the bytes, a reader gives a result or one line of `InputError`. FUZZ_EXAMPLES sets the effort."""

import gzip
import io
import json
import os
import tarfile
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surgefuse.errors import InputError
from surgefuse.formats.gauges import Hints, read_gauge_files
from surgefuse.formats.inspection import inspect_file
from surgefuse.formats.table import Column, read_table
from tests.support.gauge_files import COOPS_JSON, LAYOUTS, hours, readings

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
effort = settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", 100)))

STATION = {
    "stations": [{"id": "1", "lat": 1, "lng": 2, "datums": {"units": "feet", "datums": [{"name": "MSL", "value": 1}]}}]
}
TEXTS = [text.encode() for _, text, _ in LAYOUTS.values()] + [
    json.dumps(STATION).encode(),
    b"site,source,lon,lat,year,max_m\nA,NOAA,-76,35,2000,1.5\nA,NOAA,-76,35,2001,1.25\n",
    b"2 ! stations\n-76.25,35.5\n-76,35 ! b\n",
    b"run,fidelity,file,forecast_time,wind\na,1,a.63,2018-10-10T12:00Z,50\n",
    b"node,region\n1,a\n",
    b'station,lon,lat,time_utc,level_m,f\nA,-76,35,2020-01-01,1,"0,1"\nB,-75,36,2020-01-01,,\n',
    b"lon,lat,level_m,sd_m,datum\n-76,35,1.5,0.1,MSL\n-76.5,35,1,,\n",
    b"latitude,longitude,elev_ft,hwm_environment,hwmQualityName\n35,-76,3,Coastal,Good: +/- 0.10 ft\n",
]
PIECES = [
    *(bytes([byte]) for byte in b'\x00\xff\n\r\t ,;."-:/#e09{['),
    b"",
    b"1e999",
    b"9" * 25,
    b"nan",
    "٣ⅷß".encode(),
]
PIECES += [b"time", b"date,", b",level", b"lon,lat,", b"1e308", b"Z"]
HINTS = st.sampled_from([Hints(), Hints(units="m", zone="UTC"), Hints(units="mm", zone="America/New_York")])


def packed():
    tar, zipped, parquet = io.BytesIO(), io.BytesIO(), io.BytesIO()
    with tarfile.open(fileobj=tar, mode="w") as archive:
        member = tarfile.TarInfo("a.csv")
        member.size = len(TEXTS[0])
        archive.addfile(member, io.BytesIO(TEXTS[0]))
    with zipfile.ZipFile(zipped, "w") as archive:
        archive.writestr(zipfile.ZipInfo("a.csv"), TEXTS[0], zipfile.ZIP_DEFLATED)
    pq.write_table(readings(hours("2020-01-01", "2020-01-02")).append_column("x", pa.array(["a"] * 24)), parquet)
    return [tar.getvalue()[:2048], zipped.getvalue(), parquet.getvalue(), gzip.compress(TEXTS[0], mtime=0)]


@st.composite
def damaged(draw, originals):
    data = draw(st.sampled_from(originals))
    for _ in range(draw(st.integers(1, 3))):
        start, piece = draw(st.integers(0, len(data))), draw(st.sampled_from(PIECES))
        data = data[:start] + piece + data[start + draw(st.sampled_from([0, len(piece), len(piece), 7, 10_000])) :]
    return data


def reads_or_refuses(folder, data, read):
    path = folder.getbasetemp() / "fuzzed.csv"
    path.write_bytes(data)
    message = ""
    try:
        read(path)
    except InputError as error:
        message = str(error)
    assert "\n" not in message


@effort
@given(damaged(TEXTS), HINTS)
def test_damaged_text_files(tmp_path_factory, data, hints):
    reads_or_refuses(tmp_path_factory, data, lambda path: json.dumps(inspect_file(path, hints), allow_nan=False))


@effort
@given(damaged(packed()), HINTS)
def test_damaged_packed_files(tmp_path_factory, data, hints):
    reads_or_refuses(tmp_path_factory, data, lambda path: read_gauge_files(path, hints))


@effort
@given(damaged([b"run,n,time,a,b\nx,1,1/13/2020 0:00,1.5,2\ny,2,,3,4\n", b"run;n;a\nx;1;1,5\n"]) | st.binary())
def test_damaged_tables(tmp_path_factory, data):
    columns = [Column("run", "text"), Column("n", "integer"), Column("time", "time", required=False, blanks=True)]
    reads_or_refuses(tmp_path_factory, data, lambda path: read_table(path, columns, others="numbers", unique=["run"]))


KEYS = st.sampled_from(
    ["data", "metadata", "stations", "datums", "error", "t", "v", "f", "name", "value", "lat", "lon"]
)
LEAVES = st.none() | st.floats() | st.integers() | st.sampled_from(["", "MSL", "1.5", "2020-01-01 00:00", "\ud800"])


@effort
@given(
    st.recursive(LEAVES, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner), max_leaves=6), KEYS
)
def test_json_of_another_shape(tmp_path_factory, value, key):
    data = json.dumps(json.loads(COOPS_JSON) | {key: value}).encode()
    reads_or_refuses(tmp_path_factory, data, lambda path: read_gauge_files(path, Hints(units="m", zone="UTC")))
