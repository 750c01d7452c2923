from dataclasses import replace

import numpy as np
import pytest

from benchmarks.papers.michael_landfall import ADVISORIES, GATES, REAL_LON, landfalls
from surgefuse.errors import InputError
from surgefuse.forecast import ErrorTables, Gate, draw_landfalls
from surgefuse.forecast.landfall import epoch_hours
from surgefuse.formats.tracks import parse_track, read_track
from tests.support.advisories import advisory_text

PARALLEL = Gate.of([[(-95, 30), (-75, 30)]])
DUE_NORTH = parse_track(advisory_text(lon=-86.0, lat=21.0, east=0.0, north=0.2))
"""At 12 kt it reaches 30 N at a lead of 48 hours."""
NO_ERRORS = ErrorTables(
    lead_hours=(0, 120), cross_track_nmi=(0, 0), along_track_nmi=(0, 0), wind_kt=(0, 0), log_radius=(0, 0)
)


def test_with_no_errors_every_draw_is_the_official_landfall():
    storms = draw_landfalls(DUE_NORTH, PARALLEL, NO_ERRORS, 100)
    expected = {"lon": -86, "lat": 30, "heading_deg": 0, "speed_kt": 12, "wind_kt": 100, "radius_34kt_nmi": 120}
    expected |= {"pressure_deficit_mb": 53, "hours": epoch_hours(DUE_NORTH.base_time) + 48}
    for name, value in expected.items():
        np.testing.assert_allclose(getattr(storms, name), value, rtol=0, atol=1e-6, err_msg=name)


def test_mean_errors_at_landfall_are_those_of_the_table():
    storms = draw_landfalls(DUE_NORTH, PARALLEL, count=8000)
    lead = storms.hours - epoch_hours(DUE_NORTH.base_time)
    assert np.abs(storms.lon + 86).mean() * 60 * np.cos(np.radians(30)) == pytest.approx(27.76, rel=0.06)
    assert np.abs(lead - 48).mean() * 12 == pytest.approx(37.28, rel=0.06)
    assert np.abs(storms.wind_kt - 100).mean() == pytest.approx(11.28, rel=0.06)
    assert np.corrcoef(storms.lon, storms.heading_deg)[0, 1] > 0.3
    assert np.corrcoef(lead, storms.speed_kt)[0, 1] < -0.3


def test_decay_over_land_does_not_weaken_the_landfall():
    fixes = [replace(fix, wind_kt=40) if fix.lat > 30.5 else fix for fix in DUE_NORTH.fixes]
    storms = draw_landfalls(replace(DUE_NORTH, fixes=tuple(fixes)), Gate.of([[(-95, 31), (-75, 31)]]), NO_ERRORS, 100)
    np.testing.assert_allclose(storms.wind_kt, 100)


def test_nor_does_it_when_the_official_track_goes_ashore_just_past_the_gate():
    fixes = tuple(replace(fix, wind_kt=40) if fix.lat > 30.5 else fix for fix in DUE_NORTH.fixes)
    storms = draw_landfalls(replace(DUE_NORTH, fixes=fixes), Gate.of([[(-85.9, 32), (-75, 32)]]))
    assert storms.wind_kt.mean() == pytest.approx(100, abs=2)


def test_a_storm_may_miss_wholly_or_in_part():
    assert draw_landfalls(DUE_NORTH, Gate.of([[(-60, 30), (-50, 30)]])).probability == 0
    assert draw_landfalls(DUE_NORTH, Gate.of([[(-86, 30), (-70, 30)]])).probability == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("line", [[(178, 30), (-176, 30)], [(-176, 30), (178, 30)], [(178, 30), (184, 30)]])
def test_a_storm_and_a_gate_may_cross_the_date_line(line):
    track = parse_track(advisory_text(lon=176.5, lat=21.0, east=0.1, north=0.2))
    np.testing.assert_allclose(draw_landfalls(track, Gate.of([line]), NO_ERRORS, 100).lon % 360, 181, atol=0.05)


def test_a_track_with_one_position_is_refused():
    with pytest.raises(InputError, match="two positions"):
        draw_landfalls(replace(DUE_NORTH, fixes=DUE_NORTH.fixes[:1]), PARALLEL)


def test_a_best_track_lands_where_and_as_it_did(reference_data):
    storms = draw_landfalls(read_track(reference_data / "formats" / "tracks" / "bal142018.dat"), PARALLEL, count=500)
    assert np.median(storms.lon) == pytest.approx(-85.5, abs=0.02)
    assert np.median(storms.wind_kt) == pytest.approx(140, abs=2)
    # 29.0 N 86.3 W to 31.5 N 84.5 W in 12 hours. The two fixes at landfall, half an hour apart, alone give 26 kt.
    assert np.median(storms.speed_kt) == pytest.approx(14.7, abs=1.5)


def test_michael_s_landfall_narrows_round_the_real_one(reference_data):
    drawn = {number: landfalls(reference_data, number, GATES["the coast"])[1] for number in ADVISORIES}
    spread = [storms.along_gate_km.std() for storms in drawn.values()]
    assert spread == sorted(spread, reverse=True)
    for number in range(9, 18):
        assert np.percentile(drawn[number].lon, 5) <= REAL_LON <= np.percentile(drawn[number].lon, 95)
