"""`inspect` on real files, against the answers published with them."""

import json

import pytest

from surgefuse.errors import InputError
from surgefuse.formats.gauges import Hints
from surgefuse.formats.inspection import inspect_file

GIVEN = Hints(units="m", zone="UTC")
ANSWERS = [
    ("coops_hourly_height_8638610_1943.csv", GIVEN, 2573, 6186, 0.855, "1943-09-30T15:00"),
    ("coops_hourly_height_8638610_2003.csv", GIVEN, 8760, 0, 1.913, "2003-09-18T21:00"),
    ("coops_hourly_height_8638610_2011.csv", GIVEN, 8760, 0, 1.806, "2011-08-28T00:00"),
    ("coops_predictions_8665530.json", GIVEN, 24, 0, 2.56, "2021-01-01T14:00"),
    ("coops_spreadsheet_example.csv", Hints(zone="UTC"), 2400, 0, 7.905, "2016-10-08T16:42"),
    ("coops_water_level_9447130_201501.json", GIVEN, 7201, 0, 3.888, "2015-01-25T16:30"),
    ("coops_web_8518750_sandy2012.csv", Hints(), 48, 0, 3.48, "2012-10-30T01:00"),
    ("gesla2_castletownsend-835a-ireland-uhslc.txt", Hints(), 8861, 8683, 4.83, "2005-11-03T05:00"),
    ("uhslc_rqh0240a_1897-1902.csv", Hints(), 49506, 0, 3.374, "1898-10-02T15:00"),
]
REFUSED = {
    **{f"adcirc/shinnecock_nems/{name}.nc": "holds no results" for name in ("fort.61", "fort.63", "maxele.63")},
    "gauges/coops_error_no_data.json": "error reply, 'No data was found",
    "gauges/coops_error_no_predictions.json": "error reply, 'No Predictions data",
    "gauges/sewells_published_return_levels.csv": "no column of times",
}


@pytest.fixture
def inspect(reference_data):
    return lambda name, hints=Hints(): inspect_file(reference_data / "formats" / "gauges" / name, hints)  # noqa: B008


@pytest.mark.parametrize(("name", "hints", "count", "missing", "max_m", "max_time"), ANSWERS)
def test_gauge_answers(inspect, name, hints, count, missing, max_m, max_time):
    found = inspect(name, hints)
    assert [found[key] for key in ("count", "missing", "max_m", "max_time")] == [
        count,
        missing,
        max_m,
        f"{max_time}:00Z",
    ]
    # Sandy, Isabel, Irene and Matthew are among these, and no check may touch them.
    assert not {"spike", "out_of_range", "excluded"} & found["flags"].keys()


def test_the_sources_own_flags_and_surge(inspect):
    assert inspect("coops_hourly_height_8638610_2003.csv", GIVEN)["flags"] == {"verified": 8760, "inferred": 7}
    assert inspect("coops_water_level_9447130_201501.json", GIVEN)["flags"] == {"verified": 7201, "inferred": 30}
    assert inspect("coops_web_8518750_sandy2012.csv")["max_surge_m"] == 2.819


def test_station_metadata(inspect):
    found = inspect("coops_station_9447130_metadata.json")
    assert (found["station"], found["units"], found["epoch"]) == ("9447130", "ft", "1983-2001")
    assert {"STND": 0.0, "MHHW": 19.3, "MSL": 14.58, "MLLW": 7.94, "NAVD88": 10.28}.items() <= found["datums"].items()


def test_high_water_marks(inspect):
    found = inspect("usgs_stn_hwm_florence2018.csv")
    assert (found["kind"], found["rows"], found["count"], found["datum"]) == (
        "usgs-high-water-marks",
        644,
        76,
        "NAVD88",
    )
    assert found["max_m"] == pytest.approx(20.49 * 0.3048)


def test_every_sample_is_read_or_refused_with_its_cause(reference_data):
    """The answers for ADCIRC files and tracks are checked beside their readers."""
    folder, found, refusals = reference_data / "formats", {}, {}
    for path in sorted(path for path in folder.glob("*/**/*") if path.is_file()):
        name = str(path.relative_to(folder))
        try:
            found[name] = inspect_file(path, GIVEN if "gauges/coops" in name else Hints())
        except InputError as error:
            refusals[name] = str(error)
    assert refusals.keys() == REFUSED.keys()
    assert all(cause in refusals[name] for name, cause in REFUSED.items())
    kinds = {name: (each["kind"], each["count"]) for name, each in found.items()}
    assert [kind for kind, count in kinds.values() if not count] == ["coops-station"]
    assert kinds["adcirc/pontchartrain_v49/stations.csv"] == ("stations", 3)
    archive = {"files": 94, "rows": 820616, "missing": 11855, "repeated": 0, "max_time": "1933-08-23T14:00:00Z"}
    assert archive.items() <= found["gauges/coops_hourly_height_8638610_1928-2021.tar.xz"].items()


def test_every_layout_of_the_pamlico_storm_is_recognised(reference_data):
    found = {path.name: inspect_file(path, Hints()) for path in (reference_data / "pamlico" / "formats").iterdir()}
    assert all(name.startswith(each["kind"]) for name, each in found.items())
    for name in ("maxele.63.nc", "maxele.63.netcdf3.nc"):
        assert [found[name][key] for key in ("missing", "max_m", "max_node")] == [676, pytest.approx(3.376375), 2551]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("formats/adcirc/apes_irene/maxele.63", {"count": 1069, "missing": 0, "max_m": pytest.approx(4.71951)}),
        ("formats/tracks/bal092011.dat", {"max_wind_kt": 105}),
        ("us-coast/annual_maxima.csv", {"kind": "annual-maxima", "count": 5503, "sites": 129}),
        ("us-coast/coast_grid.csv", {"kind": "points", "count": 948}),
    ],
)
def test_the_command_tells_other_kinds_apart(surgefuse, reference_data, name, expected):
    found = json.loads(surgefuse("inspect", reference_data / name, "--json").out)
    assert {key: found[key] for key in expected} == expected
    assert {"kind", "count", "missing", "max_m", "max_time"} <= found.keys()
