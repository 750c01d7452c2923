import json

import pytest

from surgefuse.errors import InputError
from surgefuse.formats.tracks.gates import read_gate

LINES = [[(-87.0, 30.0), (-86.0, 30.5)], [(-85.0, 29.5), (-84.0, 30.0)]]
FEATURES = [{"type": "Feature", "geometry": {"type": "LineString", "coordinates": line}} for line in LINES]


@pytest.mark.parametrize(
    "text",
    [
        "Latitude;Longitude;part\n30;273;a\n30,5;274;a\n29,5;275;b\n30;276;b\n",
        json.dumps({"type": "FeatureCollection", "features": [*FEATURES, {"type": "Feature", "geometry": None}]}),
        json.dumps({"type": "MultiPolygon", "coordinates": [[line] for line in LINES]}),
    ],
    ids=["table", "features", "polygons"],
)
def test_each_form_gives_the_same_lines(tmp_path, text):
    (tmp_path / "gate").write_text(text)
    assert read_gate(tmp_path / "gate") == LINES


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lon,lat\n-87,30\n", "two points or more"),
        ('{"type": "Point", "coordinates": [1, 2]}', "two points or more"),
        ('{"type": "LineString", "coordinates": [1, 2]}', "not GeoJSON"),
        ('{"type": "LineString", "coordinates": [[5e5, 3e6], [6e5, 3e6]]}', "not degrees"),
        ("{", "not GeoJSON"),
    ],
)
def test_a_bad_gate_is_refused(tmp_path, text, cause):
    (tmp_path / "gate").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_gate(tmp_path / "gate")
