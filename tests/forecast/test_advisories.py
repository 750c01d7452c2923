from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from surgefuse.errors import InputError
from surgefuse.forecast import ForecastSettings, outlook
from surgefuse.forecast.landfall import epoch_hours
from surgefuse.formats.tracks import parse_track
from tests.forecast.test_landfall import DUE_NORTH, NO_ERRORS
from tests.support.advisories import advisory_text
from tests.support.toy_emulators import TOY

LON = {"landfall_lon": (-87, -85)}


def drawn(ranges, track=DUE_NORTH, mesh=TOY.mesh, **settings):
    runs = np.array(list(ranges.values()), float).T
    result = outlook(
        track, list(ranges), runs, mesh, ForecastSettings.of({"errors": NO_ERRORS, "draws": 100}, settings)
    )
    return result, dict(zip(ranges, result.draws.storms.T, strict=True))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("forward_speed_kt", 12),
        ("forward_speed_ms", 6.1733),
        ("translation_speed_km_h", 22.224),
        ("max_wind_mph", 115.078),
        ("vmax_m_s", 51.444),
        ("r34_km", 222.24),
        ("central_pressure_hpa", 960),
        ("pressure_deficit_mb", 53),
    ],
)
def test_a_name_with_a_unit_is_converted_without_comment(name, value):
    result, columns = drawn(LON | {name: (0, 1)}, gate_lat=30)
    np.testing.assert_allclose(columns[name], value, rtol=1e-4)
    assert result.draws.notes == ()


@pytest.mark.parametrize(("beside", "speed"), [("max_wind", 12), ("pressure_deficit", 6.1733)])
def test_a_unit_that_is_assumed_is_stated(beside, speed):
    result, columns = drawn(LON | {"forward_speed": (3, 10), beside: (30, 70)})
    np.testing.assert_allclose(columns["forward_speed"], speed, rtol=1e-4)
    assert "forward_speed = speed_" in result.draws.notes[0]


def test_what_no_advisory_forecasts_is_drawn_over_the_runs_range():
    result, columns = drawn(LON | {"holland_b": (0.9, 1.4)})
    assert 0.9 <= columns["holland_b"].min() < 0.95
    assert 1.35 < columns["holland_b"].max() <= 1.4
    assert result.statement["mapping"]["holland_b"] == "uniform from 0.9 to 1.4"


def test_the_user_s_rules_replace_the_defaults():
    rules = {"heading": {"quantity": "heading_deg", "scale": -1, "offset": 90}, "tide": 0.3, "fs": "speed_m_s"}
    _, columns = drawn(LON | {"heading": (50, 100), "tide": (0, 1), "fs": (3, 9)}, inputs=rules)
    np.testing.assert_allclose([columns[name][0] for name in rules], [90, 0.3, 6.1733], rtol=1e-4)


def test_angles_follow_the_study_s_own_convention():
    track = parse_track(advisory_text(lon=-85.0, lat=21.0, east=-0.02, north=0.2))
    _, columns = drawn({"lon": (273, 275), "heading": (320, 380)}, track)
    np.testing.assert_allclose([columns["lon"][0], columns["heading"][0]], [274.1, 355], atol=0.7)


def test_the_default_gate_is_the_parallel_of_the_shore_and_is_stated():
    result, _ = drawn(LON)
    assert result.statement["gate"] == "latitude 30 from longitude -88.0 to -84.0"
    assert "The gate is assumed" in result.draws.notes[0]


def test_runs_placed_by_longitude_and_latitude_give_their_own_line():
    _, columns = drawn({"lon": (-87, -85), "lat": (29, 30)})
    np.testing.assert_allclose(columns["lat"], 29.5)


@pytest.mark.parametrize(
    ("runs_at", "settings", "now"),
    [
        ((531_000, 531_700), {}, epoch_hours(DUE_NORTH.issued)),
        ((0, 24), {"time_origin": datetime(2030, 8, 31, tzinfo=UTC)}, 39),
        ((0, 24), {}, 24),
    ],
)
def test_landfall_time_is_on_the_clock_of_the_runs(runs_at, settings, now):
    result, columns = drawn(LON | {"forecast_time": runs_at}, **settings)
    assert result.now == pytest.approx(now)
    np.testing.assert_allclose(columns["forecast_time"], now + 45, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("ranges", "options", "remedy"),
    [
        (LON | {"tide": (0, 1)}, {}, "give --map tide=RULE"),
        (LON, {"inputs": {"tide": 1}}, "'tide', which is no storm input"),
        (LON, {"inputs": {"landfall_lon": "east"}}, "'east' is not a quantity"),
        (LON, {"inputs": {"landfall_lon": [1, 2, 3]}}, "'inputs.landfall_lon': a rule is"),
        ({"landfall_lat": (29, 31)}, {}, "give --gate FILE"),
        (LON, {"mesh": replace(TOY.mesh, geographic=False)}, "not in degrees"),
        (LON, {"mesh": replace(TOY.mesh, lat=TOY.mesh.lat + 3 * (TOY.mesh.lon + 86))}, "does not follow one parallel"),
        (
            LON | {"dp": (30, 70)},
            {"track": replace(DUE_NORTH, fixes=tuple(replace(fix, pressure_mb=None) for fix in DUE_NORTH.fixes))},
            "gives no pressure_deficit_mb",
        ),
        (LON, {"errors": {"wind_kt": [1, 2, 3]}}, "one value for each"),
        (LON, {"gate_lat": 30, "gate": [[(0, 0), (1, 1)]]}, "not both"),
        (LON, {"gates": 30}, "'gates'"),
    ],
    ids=range(11),
)
def test_what_cannot_be_assumed_is_asked_for(ranges, options, remedy):
    with pytest.raises(InputError, match=remedy):
        drawn(ranges, **options)


def test_a_request_s_settings_override_the_study_s_part_by_part():
    study = {"gate": [[(0, 0), (1, 1)]], "inputs": {"a": 1, "b": 2}, "seed": 4}
    merged = ForecastSettings.of(study, {"gate_lat": 30, "inputs": {"b": [2, 3]}})
    assert (merged.gate, merged.gate_lat, merged.inputs, merged.seed) == ((), 30, {"a": 1, "b": (2, 3)}, 4)
