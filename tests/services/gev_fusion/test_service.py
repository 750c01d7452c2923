from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pytest

from surgefuse.errors import InputError, LimitError, NotEnoughDataError, NotFoundError
from surgefuse.extremes import fit_coast
from surgefuse_services.local import local_client
from tests.support.coasts import LON, QUICK, maxima_table, synthetic_coast, with_year

RECORDS = synthetic_coast(6, 8)
GAUGE = RECORDS[2]
LATS = np.linspace(30.5, 37.5, 5)


def loaded(client, records=RECORDS):
    client.return_levels.configure(replicates=QUICK.replicates, starts=QUICK.starts)
    client.gauges.add_maxima(maxima_table(records))
    return client


def levels(client, **options):
    return client.return_levels.at(LON, LATS, method="delta", **options)


def batch_levels(records):
    # Ingest spells a simulation's name in capitals, and the name seeds its bootstrap.
    coast = fit_coast([replace(record, source=record.source.upper()) for record in records], QUICK)
    return coast.surface.levels(np.full(len(LATS), LON), LATS, 100, method="delta")


def add_storm(client, day, peak_m, station=GAUGE.site, datum="MSL"):
    times = np.datetime64(day, "s") + np.arange(25) * np.timedelta64(3600, "s")
    level_m = peak_m * np.exp(-(((np.arange(25) - 12) / 6) ** 2))
    readings = pa.table({"time": pa.array(times, pa.timestamp("s", "UTC")), "level_m": level_m})
    return client.gauges.add(station, readings, datum=datum, lon=GAUGE.lon, lat=GAUGE.lat)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """For tests that only read."""
    with local_client(tmp_path_factory.mktemp("coast")) as client:
        yield loaded(client)


def test_a_stream_of_changes_settles_on_the_batch_fit(client):
    first = levels(loaded(client, RECORDS[::-1][:-1]))
    grown = with_year(GAUGE, 2022, 1.9)
    client.gauges.add_maxima(maxima_table([RECORDS[0]]))
    client.gauges.add_maxima(maxima_table([grown]))
    last, expected = levels(client), batch_levels([grown if record is GAUGE else record for record in RECORDS])
    assert last.lineage.settled
    assert last.lineage.version > first.lineage.version
    np.testing.assert_allclose(last.table["level_m"], expected.level_m[:, 0], atol=1e-9)
    np.testing.assert_allclose(last.table["se_m"], expected.se_m[:, 0], atol=1e-9)


def test_a_new_maximum_is_absorbed_before_it_is_settled(client):
    before = levels(loaded(client))
    receipt = client.gauges.add_maxima(maxima_table([with_year(GAUGE, 2022, np.median(GAUGE.maxima_m))]))
    quick, settled = levels(client, freshness="provisional", after=receipt), levels(client)
    assert not quick.table.equals(before.table)
    np.testing.assert_allclose(quick.table["level_m"], settled.table["level_m"], atol=0.02)


def test_a_reading_that_raises_a_counted_maximum_raises_the_levels(client):
    before = levels(loaded(client))
    add_storm(client, "2021-09-01", GAUGE.maxima_m.max() + 0.5)
    assert levels(client).table["level_m"][2].as_py() > before.table["level_m"][2].as_py()


def test_an_unfinished_year_alerts_at_once_but_is_fitted_only_on_request(client):
    before = levels(loaded(client))
    threshold_m = client.return_levels.curve(GAUGE.site, [10], year=2026).table["level_m"][0].as_py()
    for day, excess_m in (("2026-03-01", 0.6), ("2026-06-01", -0.05), ("2026-09-01", 0.05)):
        receipt = add_storm(client, day, threshold_m + excess_m)
    alerts = client.return_levels.alerts(freshness="provisional", after=receipt).table.to_pylist()
    assert [alert["time"] for alert in alerts] == [datetime(2026, month, 1, 12, tzinfo=UTC) for month in (9, 3)]
    assert [alert["threshold_m"] for alert in alerts] == pytest.approx([threshold_m] * 2)
    assert 10 < alerts[0]["period"] < alerts[1]["period"]
    assert levels(client).lineage.version == before.lineage.version

    client.return_levels.configure(include_unfinished=True)
    assert client.return_levels.curve(GAUGE.site).summary["fit"]["last_year"] == 2026
    client.return_levels.configure(include_unfinished=False)
    assert levels(client).table.equals(before.table)


def test_a_new_gauge_alerts_from_the_fused_level_only_in_a_known_datum(client):
    loaded(client)
    add_storm(client, "2026-03-01", 4.0, "new")
    add_storm(client, "2026-03-01", 4.0, "stray", "STND")
    assert client.return_levels.alerts().table["site"].to_pylist() == ["new"]
    assert client.return_levels.curve("new").tables["curve"]["basis"].unique().to_pylist() == ["fused"]
    with pytest.raises(NotEnoughDataError, match="stray has no fit: it has 0 counted years"):
        client.return_levels.curve("stray")


def test_a_gauge_in_another_datum_is_named_and_left_out(client):
    before = levels(loaded(client))
    client.gauges.add_maxima(maxima_table([replace(GAUGE, site="navd")]), datum="NAVD88")
    after = levels(client)
    assert after.table.equals(before.table)
    assert "site navd: it is above NAVD88 and the coast above MSL" in after.summary["warnings"][0]
    assert client.return_levels.curve("navd").lineage.datum == "NAVD88"


def test_with_no_maxima_or_after_withdrawing_them_there_is_no_answer(client):
    with pytest.raises(NotEnoughDataError, match="no annual maxima"):
        levels(client)
    levels(loaded(client))
    client.gauges.withdraw_maxima(source="gauge")
    with pytest.raises(NotEnoughDataError, match="0 of 0 qualify"):
        levels(client)
    assert levels(client, model="simulation-only").summary["site_counts"] == {"MODEL": 8}


def test_settings_are_checked_kept_and_reset(client):
    configure = client.return_levels.configure
    assert configure(datum="navd 88", seed=3).summary["settings"]["datum"] == "NAVD88"
    for bad in ({"replicates": 3}, {"taper_km": float("nan")}, {"seed": 2**40}, {"colour": 1}):
        with pytest.raises(InputError):
            configure(**bad)
    assert configure().summary["settings"]["seed"] == 3
    configure(reset=True, starts=4)
    assert [configure().summary["settings"][name] for name in ("seed", "starts", "datum")] == [0, 4, ""]


def test_periods_invert_levels(fitted):
    found = fitted.return_levels.at(LON, LATS, [50], year=2030).table
    back = fitted.return_levels.periods(LON, LATS, found["level_m"], year=2030, datum="msl").table
    np.testing.assert_allclose(back["period"], 50)
    assert back["reference_year"].unique().to_pylist() == [2030]


def test_far_points_and_far_years_are_flagged(fitted):
    result = fitted.return_levels.at([LON, -60], [GAUGE.lat, 34], [10, 100], year=2100)
    assert result.table["far"].to_pylist() == [False, False, True, True]
    assert result.table["period"].to_pylist() == [10, 100, 10, 100]
    trend, far = result.summary["warnings"]
    assert "79 years beyond the records" in trend
    assert far.startswith("1 of 2 points")


def test_a_trend_that_carries_old_records_to_the_reference_year_is_warned_of(client):
    loaded(client, [replace(record, years=record.years - 100) for record in RECORDS])
    for result in (levels(client), client.return_levels.curve(GAUGE.site), client.return_levels.curve("m03")):
        assert result.summary["trend"]
        assert result.summary["warnings"][0].startswith("2000 is 79 years beyond the records")
    stationary = levels(client, model="simulation-only").summary
    assert (stationary["trend"], stationary["warnings"]) == (False, [])


@pytest.mark.parametrize(
    ("ask", "error", "words"),
    [
        (lambda c: c.at(LON, 34, [1]), InputError, "return period 1"),
        (lambda c: c.at(LON, 95), InputError, "latitude"),
        (lambda c: c.at([], []), InputError, "there are none"),
        (lambda c: c.at([1, 2], [1, 2, 3]), InputError, "as many of each"),
        (lambda c: c.at(LON, 34, year=0), InputError, "year 0"),
        (lambda c: c.at(LON, 34, method="guess"), InputError, "choose one of"),
        (lambda c: c.at(LON, 34, model="best"), InputError, "choose one of"),
        (lambda c: c.at(LON, 34, model="simulation-only", source="other"), NotEnoughDataError, "other"),
        (lambda c: c.at(LON, 34, source="model"), InputError, "only the simulation-only model"),
        (lambda c: c.at(LON, 34, range(2, 300)), LimitError, "return periods"),
        (lambda c: c.at(LON, np.full(200_001, 34), method="monte-carlo"), LimitError, "Monte Carlo"),
        (lambda c: c.periods(LON, 34, 2.0, datum="NAVD88"), InputError, "above NAVD88 and the coast above MSL"),
        (lambda c: c.periods(LON, 34, np.nan), InputError, "not a finite number"),
        (lambda c: c.on_mesh("absent"), NotFoundError, "absent"),
        (lambda c: c.curve("absent"), NotFoundError, "absent"),
        (lambda c: c.validate(blocks=1), InputError, "block count 1"),
    ],
)
def test_a_bad_question_gets_a_reason(fitted, ask, error, words):
    with pytest.raises(error, match=words):
        ask(fitted.return_levels)


def test_a_source_is_found_in_any_letter_case(fitted):
    assert fitted.return_levels.curve("m00", source="Model").summary["fit"]["source"] == "MODEL"
    assert levels(fitted, model="simulation-only", source="model").table.num_rows == len(LATS)


def test_a_record_storm_in_an_incomplete_year_is_pointed_out(client):
    peak_m = GAUGE.maxima_m.max() + 1
    add_storm(loaded(client), "2022-09-01", peak_m)
    assert levels(client).summary["warnings"] == []
    add_storm(client, "2023-03-01", 0.5)
    dropped = levels(client)
    assert dropped.summary["warnings"][0].startswith(f"site {GAUGE.site}: 2022 is too incomplete to count")
    client.gauges.add_maxima(maxima_table([with_year(GAUGE, 2022, peak_m)]))
    restored = levels(client)
    assert restored.summary["warnings"] == []
    assert restored.table["level_m"][2].as_py() > dropped.table["level_m"][2].as_py()
