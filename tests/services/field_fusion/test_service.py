from datetime import timedelta

import numpy as np
import pyarrow as pa
import pytest

from surgefuse.errors import InputError, LimitError, NotEnoughDataError, NotFoundError
from surgefuse.footprint import Fusion, ModelField, Observations, SingleRun
from surgefuse.formats.grids import Grid
from surgefuse.synthetic import INPUT_NAMES
from surgefuse_services.local import local_client
from tests.support.coasts import maxima_table, synthetic_source
from tests.support.meshes import beach, flood
from tests.support.storms import END, START, TRUE_STORM, Storm, hydrograph
from tests.support.toy_emulators import toy_draws

STORM = Storm(300)
NODES = STORM.gauge_nodes(8)


def prepare(client, mesh=STORM.mesh, peaks=STORM.run, event=None, **study):
    client.studies.create("coast", mesh, **({"datum": "MSL"} | study))
    client.studies.add_runs("coast", pa.table({"run": ["best"], "fidelity": [1], "wind": [1.0]}), [peaks])
    client.fields.create_event("coast", "storm", START, END, run="best", **(event or {}))


def send(client, gauge, readings=None, **options):
    node = NODES[gauge]
    given = {"datum": "MSL", "lon": STORM.mesh.lon[node], "lat": STORM.mesh.lat[node]} | options
    return client.gauges.add(f"G{gauge}", hydrograph(STORM.truth[node]) if readings is None else readings, **given)


def field(client, **options):
    return client.fields.field("coast", "storm", **options)


def test_the_settled_field_is_the_librarys_whatever_the_order_of_arrival(client, tmp_path):
    prepare(client)
    for gauge in range(8):
        send(client, gauge)
    with local_client(tmp_path / "other", long_running=True) as other:
        prepare(other)
        for gauge in [5, 2, 7, 0, 3, 6, 1, 4, 2]:
            send(other, gauge, hydrograph(STORM.truth[NODES[gauge]], 15))
            field(other, freshness="provisional")
            send(other, gauge, hydrograph(STORM.truth[NODES[gauge]], 0, 16))
        assert field(other).tables == field(client).tables

    result = field(client)
    observed = Observations.of(STORM.mesh.lon[NODES], STORM.mesh.lat[NODES], STORM.truth[NODES], 0.03)
    batch = Fusion(SingleRun(ModelField.of_run(STORM.domain, STORM.run))).fuse(observed)
    assert result.table.column_names[:6] == ["node", "lon", "lat", "level_m", "sd_m", "model_m"]
    assert result.table["level_m"].to_numpy() == pytest.approx(batch.level_m, abs=1e-3)
    assert np.array_equal(result.table["depth_m"].to_numpy() > 0, batch.depth_m > 0)
    assert (result.lineage.settled, result.lineage.datum, result.summary["peaks"]) == (True, "MSL", 8)


def test_only_a_reading_that_changes_an_observation_makes_a_version(client):
    prepare(client)
    send(client, 4, hydrograph(5.0, 0, 18))
    rising = field(client)
    assert rising.summary["lower_bounds"] == 1

    send(client, 4, hydrograph(9.0, 50, 52))
    send(client, 4, hydrograph(5.0, 10, 12))
    client.gauges.add("Maine", hydrograph(2.0), datum="MSL", lon=-70, lat=43.6)
    assert field(client).lineage.version == rising.lineage.version

    with client.operations.watch(["fields"], timeout=60) as updates:
        receipt = send(client, 4, hydrograph(5.0, 19, 19))
        assert any(update.lineage.version > rising.lineage.version for update in updates)
    assert field(client, after=receipt).table["level_m"][NODES[4]].as_py() > rising.table["level_m"][NODES[4]].as_py()

    client.gauges.withdraw("G4", START + timedelta(hours=19), END)
    assert field(client).table == rising.table


def test_news_of_a_gauge_gives_what_a_fresh_look_at_its_record_does(client):
    def one(hour, level_m):
        return hydrograph(1.0, hour, hour).set_column(1, "level_m", [[level_m]])

    def seen(event):
        tables = client.fields.field("coast", event).tables
        return tables["observations"].select(["lon", "level_m", "is_peak"]).to_pylist(), tables["left_out"].to_pylist()

    prepare(client)
    changes = [
        lambda: send(client, 4, one(39, 1.0), lon=-70.0, lat=43.6),
        lambda: send(client, 4, one(60, 1.0)),
        lambda: send(client, 4, one(40, 7.0)),
        lambda: send(client, 4, one(41, 1.0)),  # Past the window, it shows the last to be a spike.
        lambda: send(client, 4, hydrograph(1.0, 70, 79).set_column(1, "level_m", [[90.0] * 10])),  # So is the median.
        lambda: send(client, 4, hydrograph(1.0, 100, 130)),
        lambda: send(client, 4, one(140, 1.0), includes_tide=False),
        lambda: client.gauges.withdraw("G4", whole_station=True),
    ]
    before = seen("storm")
    for number, change in enumerate(changes):
        change()
        client.fields.create_event("coast", "fresh", START - timedelta(seconds=number + 1), END, run="best")
        after = seen("storm")
        assert before != after == seen("fresh"), number
        before = after


def test_gauges_that_cannot_count_are_named_with_a_remedy(client):
    prepare(client, datum=None, event={"excluded": ["G3"]})
    send(client, 0, datum="NAVD88")
    send(client, 1, datum="model", includes_tide=False)
    send(client, 2, hydrograph(1.0, 50, 60), datum="model")
    send(client, 3, datum="model")
    send(client, 4, datum="model", lon=-70.0, lat=43.6)
    result = field(client)
    reasons = dict(zip(*result.tables["left_out"].select(["name", "reason"]).to_pydict().values(), strict=True))
    for gauge, words in enumerate(["--offset NAVD88=0", "the surge alone", "window", "excluded", "off the mesh"]):
        assert words in reasons[f"G{gauge}"]
        assert any(f"G{gauge}" in warning for warning in result.summary["warnings"])
    assert result.table["level_m"] == result.table["model_m"]


def test_an_offset_on_the_event_or_the_gauge_brings_another_datum_in(client):
    prepare(client, event={"offsets": {"navd 88": 0.25}})
    send(client, 0, hydrograph(1.0), datum="NAVD88")
    send(client, 1, hydrograph(1.0), datum="STND", offsets={"MSL": -0.5})
    send(client, 2, hydrograph(1.0), datum="STND", offsets={"NAVD88": -0.5})
    client.fields.add_marks("coast", "storm", STORM.marks(1).set_column(2, "level_m", [[1.0]]), datum="NAVD88")
    assert field(client).tables["observations"]["level_m"].to_pylist() == [1.25, 0.5, 0.75, 1.25]


def test_station_datums_never_share_one_offset(client):
    prepare(client)
    send(client, 0, datum="STND")
    assert "`gauges add --datum STND --offset MSL=METRES`" in field(client).summary["warnings"][0]
    with pytest.raises(InputError, match="another zero at each station"):
        client.fields.create_event("coast", "storm", START, END, run="best", offsets={"station datum": -1.0})


def test_a_field_that_rests_on_doubtful_ground_says_so(client):
    prepare(client)
    send(client, 6, hydrograph(1.0, 0, 19))
    assert field(client).summary["warnings"] == []
    send(client, 7, hydrograph(3.0, 0, 19))
    assert "lower bounds alone lift the field" in field(client).summary["warnings"][0]

    client.fields.create_event("coast", "storm", START, START + timedelta(hours=19), run="best", excluded=["G7"])
    assert "the peak at gauge G6 is in the window's last hour" in field(client).summary["warnings"][0]

    western = Grid(np.array([-87.25, -86.75]), np.array([29.5, 30.5]), np.ones((2, 2)))
    client.fields.create_event("coast", "storm", START, END, grid=western)
    share = (STORM.mesh.lon[STORM.mesh.ground_m < 0] > -86.5).mean()
    assert f"the grid has no value at {share:.0%} of the sea's nodes" in field(client).summary["warnings"][0]


def test_a_flagged_gauge_is_shown_as_such_unless_it_is_trusted(client):
    prepare(client)
    for gauge in range(8):
        send(client, gauge, hydrograph(STORM.truth[NODES[gauge]] + 3 * (gauge == 1)))
    result = field(client)
    row = result.tables["observations"].to_pylist()[1]
    assert (result.summary["flagged"], row["flagged"], row["pivot"]) == (["G1"], True, None)
    assert row["fused_m"] < row["level_m"] - 2.5
    client.fields.create_event("coast", "storm", START, END, run="best", trusted=["G1"])
    row = field(client).tables["observations"].to_pylist()[1]
    assert (row["flagged"], row["weight"], row["fused_m"]) == (False, 1, pytest.approx(row["level_m"], abs=0.05))


def test_marks_add_up_count_once_and_can_be_replaced(client):
    prepare(client)
    marks = STORM.marks(12)
    far = pa.table({"lon": [10.0], "lat": [50.0], "level_m": [1.0]})
    client.fields.add_marks("coast", "storm", marks[:8])
    receipt = client.fields.add_marks("coast", "storm", pa.concat_tables([marks[4:], far]))
    assert (receipt.summary["total"], receipt.summary["left_out"]) == (12, 1)
    both = field(client)
    assert both.tables["left_out"]["name"].to_pylist() == ["at 10 50"]
    client.fields.add_marks("coast", "storm", marks, replace=True)
    assert field(client).table == both.table
    assert client.fields.events().table["marks"].to_pylist() == [12]

    client.fields.delete_event("coast", "storm")
    with pytest.raises(NotFoundError, match="event create"):
        field(client)
    client.fields.create_event("coast", "storm", START, END, run="best")
    assert field(client).summary["peaks"] == 0


def test_bad_requests_store_nothing(client):
    prepare(client)
    fields, marks = client.fields, STORM.marks(3)
    elsewhere = Grid(np.arange(3.0), np.arange(3.0), np.ones((3, 3)))
    for kind, words, given in [
        (NotFoundError, "no run", {"run": "other"}),
        (InputError, "exactly one", {}),
        (InputError, "no column for wind", {"draws": pa.table({"speed": [1.0]})}),
        (InputError, "leave it out", {"draws": pa.table({"wind": [1.0]}), "options": {"anisotropic": True}}),
        (InputError, "same coast", {"grid": elsewhere}),
        (InputError, "no kernel", {"run": "best", "options": {"kernel": "cubic"}}),
        (InputError, "own datum", {"run": "best", "offsets": {"msl": 1.0}}),
        (InputError, "offsets", {"run": "best", "offsets": {"NAVD88": np.nan}}),
    ]:
        with pytest.raises(kind, match=words):
            fields.create_event("coast", "bad", START, END, **given)
    with pytest.raises(InputError, match="not after the start"):
        fields.create_event("coast", "bad", END, START, run="best")
    crowd = pa.table({"lon": np.linspace(-87, -85, 2501), "lat": np.full(2501, 29.7), "level_m": np.ones(2501)})
    for kind, words, table, given in [
        (InputError, "--offset NAVD88=METRES", marks, {"datum": "NAVD88"}),
        (InputError, "include the tide", marks, {"surge_only": True}),
        (InputError, "in degrees", marks, {"cartesian": True}),
        (InputError, "signs of lon and lat", marks.rename_columns(["lat", "lon", "level_m"]), {}),
        (InputError, "level_m", marks.drop_columns("level_m"), {}),
        (InputError, "not a number", marks.set_column(2, "level_m", [[1, np.nan, 2]]), {}),
        (InputError, "negative", marks.append_column("sd_m", [[0.1, -1, None]]), {}),
        (InputError, "no rows", marks[:0], {}),
        (LimitError, "2,500", crowd, {}),
    ]:
        with pytest.raises(kind, match=words):
            fields.add_marks("coast", "storm", table, **given)
    assert fields.events("coast").table.select(["event", "marks"]).to_pylist() == [{"event": "storm", "marks": 0}]


def test_a_withdrawn_run_gives_the_reason_and_never_a_stale_field(client):
    prepare(client)
    field(client)
    client.studies.withdraw_runs("coast", ["best"])
    with pytest.raises(NotFoundError, match="no run 'best'"):
        field(client)


def test_draws_follow_the_emulator_and_publish_the_storms_inputs(client):
    def runs(storms, first):
        names = {"run": [f"r{first + row}" for row in range(len(storms))], "fidelity": [1] * len(storms)}
        return pa.table(names | dict(zip(INPUT_NAMES, storms.T, strict=True))), STORM.toy.peaks(storms)

    storms, draws = toy_draws(30, seed=1), pa.table(dict(zip(INPUT_NAMES, toy_draws(200).T, strict=True)))
    quick = {"model": "pp", "transform": "none", "imputation": "neighbours"}
    client.studies.create("coast", STORM.mesh, datum="MSL", settings={"emulator": quick})
    client.studies.add_runs("coast", *runs(storms[:2], 0))
    client.fields.create_event("coast", "storm", START, END, draws=draws)
    with pytest.raises(NotEnoughDataError):
        field(client)

    client.studies.add_runs("coast", *runs(storms[2:], 2))
    client.fields.add_marks("coast", "storm", STORM.marks(12))
    result = field(client)
    assert STORM.rmse(result.table["level_m"]) < 0.4 * STORM.rmse(result.table["model_m"])
    landfall = next(row for row in result.summary["inputs"] if row["input"] == "landfall_lon")
    assert abs(landfall["fused"] - TRUE_STORM[0]) < 3 * landfall["fused_sd"] < 1.5 * landfall["forecast_sd"]


def test_return_periods_appear_only_in_the_datum_of_the_return_levels(client):
    mesh = beach(80)
    prepare(client, mesh, flood(mesh, 1.5), datum="NAVD88")
    client.return_levels.configure(replicates=100, starts=1)
    client.gauges.add_maxima(maxima_table(synthetic_source("gauge", 6)))
    without = field(client)
    assert without.table["return_period_years"].null_count == len(mesh)
    assert "--offset MSL=METRES" in without.summary["return_periods"]

    client.fields.create_event("coast", "storm", START, END, run="best", offsets={"MSL": 0.2})
    table = field(client).table
    wet, years = table["depth_m"].to_numpy() > 0, table["return_period_years"].to_numpy()
    above_msl = table["level_m"].to_numpy()[wet] - 0.2
    expected = client.return_levels.periods(mesh.lon[wet], mesh.lat[wet], above_msl, year=START.year).table
    near = ~expected["far"].to_numpy()
    assert near.any()
    assert years[wet] == pytest.approx(np.where(near, expected["period"], np.nan), rel=0.01, nan_ok=True)
    assert np.isnan(years[~wet]).all()
