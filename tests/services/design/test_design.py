from datetime import UTC, datetime, timedelta

import pytest

from surgefuse.errors import InputError, NotEnoughDataError, NotFoundError
from surgefuse.formats.tracks import parse_track
from surgefuse.synthetic import INPUT_NAMES
from tests.support.advisories import advisory_text
from tests.support.toy_emulators import RANGES, add_toy_runs, create_toy_study, draws_table

DRAWS = draws_table(60)


def ids(result):
    return set(result.table["run"].to_pylist())


def test_a_study_goes_from_a_hypercube_to_designed_rounds(client):
    create_toy_study(client, runs=0)
    with pytest.raises(NotFoundError, match="no design"):
        client.design.next_storms("toy")
    with pytest.raises(NotEnoughDataError, match="--bound"):
        client.design.next_storms("toy", count=12)
    first = client.design.next_storms("toy", count=12, nested=[6], bounds=RANGES).table
    assert first["fidelity"].to_pylist() == [1] * 12 + [2] * 6
    assert first[12:].select(["run", *INPUT_NAMES]) == first[:6].select(["run", *INPUT_NAMES])
    assert len(first["file"].unique()) == 18

    add_toy_runs(client, "toy", first)
    assert client.design.next_storms("toy").summary["criterion"] == "e-imse"
    assert "may repeat" in client.design.next_storms("toy", count=12, nested=[6]).summary["warnings"][0]
    second = client.design.next_storms("toy", draws=DRAWS, count=3)
    assert second.table.column_names == ["run", "fidelity", "file", *sorted(INPUT_NAMES)]
    assert second.table["fidelity"].to_pylist() == [2] * 3
    assert second.summary["expected"] < second.summary["current"]
    assert client.design.next_storms("toy", draws=DRAWS, count=3).table == second.table

    add_toy_runs(client, "toy", second.table)
    third = client.design.next_storms("toy")
    assert len(ids(third) - ids(second)) == 3
    assert client.forecasts.forecast("toy").summary["runs"] == 21


def test_pending_runs_count_until_they_are_added_under_any_name(client):
    create_toy_study(client)
    first = client.design.next_storms("toy", draws=DRAWS, count=3)
    second = client.design.next_storms("toy", pending=first.table)
    assert (second.summary["pending"], ids(first) & ids(second)) == (3, set())
    assert second.summary["after_pending"] == pytest.approx(first.summary["expected"])
    assert client.design.next_storms("toy", clear_pending=True).table == first.table

    client.design.request("toy", pending=first.table)
    add_toy_runs(client, "toy", first.table[:2].set_column(0, "run", [[first.table["run"][0].as_py(), "renamed"]]))
    assert client.design.next_storms("toy").summary["pending"] == 1


def test_a_new_advisory_republishes_the_design_at_its_own_time(client):
    issued = datetime(2030, 9, 1, 15, tzinfo=UTC)
    create_toy_study(client, forecast_time=issued - timedelta(hours=12))
    client.design.request("toy", count=2)
    assert "no draws or advisory" in client.design.next_storms("toy").summary["warnings"][0]
    for time in (issued, issued + timedelta(hours=12)):
        client.forecasts.set_storm("toy", track=parse_track(advisory_text(time)), settings={"draws": 100})
        design = client.design.next_storms("toy").table
        assert design["forecast_time"].to_pylist() == [time] * 2
    in_plain_hours = design.drop_columns("forecast_time").append_column("forecast_time", [[12.0, 12.0]])
    for request in ({"forecast_time": 12.0}, {"pending": in_plain_hours}):
        with pytest.raises(InputError, match="another clock"):
            client.design.request("toy", **request)
    add_toy_runs(client, "toy", design)


def test_a_bad_request_stores_none_of_its_parts(client):
    create_toy_study(client)
    standing = client.design.next_storms("toy", draws=DRAWS, count=2)
    for request, cause in [
        ({"count": 0}, "count"),
        ({"count": 201}, "past the limit"),
        ({"count": 2**70}, "design options"),
        ({"criterion": "best"}, "criterion"),
        ({"bounds": {"tide": (0, 1)}}, "not an input"),
        ({"costs": {2: 1.0}}, "fidelity 2"),
        ({"budget": float("nan")}, "budget"),
        ({"nested": [20]}, "no higher"),
        ({"forecast_time": 3.0}, "no forecast_time"),
        ({"count": 3, "draws": DRAWS.drop_columns("heading_deg")}, "heading_deg"),
        ({"pending": standing.table.drop_columns("heading_deg")}, "heading_deg"),
    ]:
        with pytest.raises(InputError, match=cause):
            client.design.next_storms("toy", **{"draws": DRAWS[:5]} | request)
    assert client.design.next_storms("toy").lineage == standing.lineage
