"""Whatever the bytes, a reader gives an answer or one line of InputError."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surgefuse.errors import InputError
from surgefuse.formats.adcirc import is_adcirc, read_mesh, read_peaks, read_station_series, summarise
from surgefuse.formats.adcirc.station_list import read_station_list
from tests.support.meshes import beach

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MESH = beach(3)
SOUND = [
    "mesh\n1 3\n1 -76.0 35.0 2.0\n2 -75.0 35.0 2.0\n3 -76.0 36.0 -1.0\n1 3 1 2 3\n",
    "peaks\n2 3 1.0 1 1\n60.0 1\n1 0.5\n2 1.5\n3 -99999.0\n60.0 1\n1 30.0\n2 40.0\n3 -99999.0\n",
    "series\n3 3 60.0 1 1\n" + "".join(f"{time}.0 1\n1 0.5\n2 1.5\n3 0.1\n" for time in (60, 120, 180)),
    "sparse\n2 3 60.0 1 1\n60.0 1 1 -99999.0\n2 0.5\n120.0 2 2 0.25\n1 0.5\n3 0.75\n",
    "2\n-76.0, 35.0\n-75.0, 35.0\n",
]
NUMBERS = ["0", "1", "2", "3", "4", "-1", "0.5", "1e308", "-1e308", "1e999", "nan", "inf", "1D0", "1-300", "9" * 25]
WORDS = st.sampled_from([*NUMBERS, "***", "", *"e.-!,é²\0\x1c\n\r"])


@st.composite
def damaged(draw):
    words = draw(st.sampled_from(SOUND)).replace("\n", " \n ").split(" ")
    for _ in range(draw(st.integers(1, 3))):
        words[draw(st.integers(0, len(words) - 1))] = draw(WORDS)
    content = " ".join(words).encode()
    return content[: draw(st.none() | st.integers(0, len(content)))]


@settings(max_examples=120)
@given(damaged() | st.binary(max_size=200), st.sampled_from(["file", "fort.61", "maxele.63"]))
def test_only_our_own_error_comes_out(tmp_path_factory, content, name):
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(content)
    for read in (
        is_adcirc,
        read_mesh,
        read_peaks,
        read_station_series,
        read_station_list,
        lambda path: read_peaks(path, MESH),
        lambda path: json.dumps(summarise(path), allow_nan=False),
    ):
        try:
            read(path)
        except InputError as error:
            assert len(str(error).splitlines()) == 1  # noqa: PT017
