from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pytest

from surgefuse.client.forecasts import answering
from surgefuse.emulation import Emulator, Ensemble, Settings, fit
from surgefuse.errors import InputError, NotEnoughDataError, NotFoundError, UnavailableError
from surgefuse.forecast import Draws, forecast
from surgefuse.formats.tracks import parse_track
from surgefuse.synthetic import INPUT_NAMES
from surgefuse.v1.forecast_pb2 import SetStormRequest, Storm
from tests.support.advisories import advisory_text
from tests.support.toy_emulators import QUICK, TOY, add_toy_runs, create_toy_study, draws_table

DRAWS, TRACK = draws_table(60), parse_track(advisory_text())


def test_the_served_forecast_is_the_library_s_and_follows_a_new_run(client):
    create_toy_study(client)
    first = client.forecasts.forecast("toy", draws=DRAWS)
    add_toy_runs(client, "toy", DRAWS[:1].append_column("run", [["later"]]).append_column("fidelity", [[1]]))
    second = client.forecasts.forecast("toy")
    assert (first.summary["runs"], second.summary["runs"]) == (12, 13)
    assert second.lineage.version > first.lineage.version
    assert (second.lineage.settled, second.lineage.datum) == (True, "MODEL")

    runs, names = client.studies.runs("toy").table, sorted(INPUT_NAMES)
    peaks = TOY.peaks(np.column_stack([runs[name] for name in INPUT_NAMES]), 1).astype(np.float32)
    inputs = np.column_stack([runs[name] for name in names])
    ensemble = Ensemble.from_arrays(names, inputs, peaks, mesh=TOY.mesh, ids=runs["run"].to_pylist())
    emulator = Emulator(ensemble, fit(ensemble, Settings(**QUICK)))
    for name, values in forecast(emulator, Draws.from_columns(DRAWS.to_pydict(), emulator)).columns().items():
        np.testing.assert_allclose(second.table[name], values, atol=1e-3)


def test_the_same_draws_in_another_order_publish_nothing_new(client):
    create_toy_study(client)
    first = client.forecasts.forecast("toy", draws=DRAWS)
    again = client.forecasts.forecast("toy", draws=DRAWS[::-1].select(DRAWS.column_names[::-1]))
    assert (again.lineage.version, again.table) == (first.lineage.version, first.table)


def test_a_read_that_does_not_wait_still_answers_its_own_request(client):
    create_toy_study(client)
    old = client.forecasts.set_storm("toy", draws=DRAWS)
    client.forecasts.forecast("toy")
    result = client.forecasts.forecast("toy", draws=DRAWS[:7], freshness="current")
    assert result.summary["draws"] == 7
    with pytest.raises(UnavailableError, match="another caller"):
        answering(old, result)


def test_an_advisory_states_its_gate_and_mapping_and_may_miss(client):
    create_toy_study(client, forecast_time=datetime(2030, 9, 1, tzinfo=UTC))
    hit = client.forecasts.forecast("toy", track=TRACK, settings={"gate": [[(-90, 30), (-80, 30)]], "draws": 200})
    assert (hit.summary["probability"], hit.summary["draws"]) == (1, 200)
    assert hit.summary["advisory"]["mapping"]["max_wind_kt"] == "wind_kt"
    assert hit.summary["advisory"]["gate"].startswith("a line of 2 points")
    assert hit.summary["peak_m"]["exceedance_10pct"] > hit.summary["peak_m"]["median"] > 1

    miss = client.forecasts.forecast("toy", track=parse_track(advisory_text(lon=-60)))
    assert (miss.summary["probability"], miss.summary["peak_m"]["median"]) == (0, 0)
    assert len(client.design.next_storms("toy").table) == 0


def test_other_languages_can_send_an_advisory_s_text(client):
    create_toy_study(client, runs=0)
    request = SetStormRequest(study="toy", storm=Storm(track_text=advisory_text()))
    by_text = client.forecasts._connection.write(client.forecasts._stub.SetStorm, request, {})
    assert by_text.summary == client.forecasts.set_storm("toy", track=TRACK).summary


def test_a_bad_request_leaves_the_standing_storm_alone(client):
    create_toy_study(client, forecast_time=12.0)
    standing = client.forecasts.forecast("toy", draws=DRAWS)
    for request, cause in [
        ({"draws": DRAWS.drop_columns("heading_deg")}, "no column for heading_deg"),
        ({"draws": DRAWS[:0]}, "holds no numbers"),
        ({"draws": DRAWS.set_column(0, "landfall_lon", [[np.nan] * 60])}, "not a number"),
        ({"draws": DRAWS.append_column("weight", [[0.0] * 60])}, "not all 0"),
        ({"draws": DRAWS.append_column("forecast_time", [[datetime(2030, 1, 1)] * 60])}, "another clock"),
        ({"draws": pa.concat_tables([DRAWS] * 2000)}, "past the limit"),
        ({"draws": DRAWS, "track": TRACK}, "one of the two"),
        ({"track": TRACK, "settings": {"inputs": {"heading_deg": "bearing"}}}, "not a quantity"),
        ({"track": TRACK, "settings": {"gate": [[(0, 95), (1, 95)]]}}, "gate"),
        ({"settings": {"seed": 1}}, "belong to a storm"),
    ]:
        with pytest.raises(InputError, match=cause):
            client.forecasts.forecast("toy", **request)
    assert client.forecasts.forecast("toy").lineage == standing.lineage


def test_a_storm_waits_for_runs_and_can_be_withdrawn(client):
    with pytest.raises(NotFoundError, match="no study"):
        client.forecasts.forecast("toy", draws=DRAWS)
    create_toy_study(client, runs=0)
    with pytest.raises(NotEnoughDataError, match="runs add"):
        client.forecasts.forecast("toy", draws=DRAWS)
    create_toy_study(client)
    assert client.forecasts.forecast("toy").summary["draws"] == 60
    client.forecasts.clear_storm("toy")
    with pytest.raises(NotFoundError, match="no storm"):
        client.forecasts.forecast("toy")
