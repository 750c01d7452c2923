import numpy as np
import pytest

from surgefuse.footprint import window_peak

HOURS = np.arange(0, 48.01, 0.1)
SURGE = 2 * np.exp(-(((HOURS - 20) / 5) ** 2))
TIDE = 0.5 * np.sin(2 * np.pi * HOURS / 12.42)


def peak(levels, kept=slice(None), end_hour=48):
    return window_peak(np.rint(3600 * HOURS[kept]).astype(int), levels[kept], 0, 3600 * end_hour)


def test_a_covered_window_is_final():
    assert (peak(SURGE).time_s, peak(SURGE).level_m, peak(SURGE).complete) == (20 * 3600, 2.0, 1.0)
    assert peak(SURGE, slice(None, None, 30)).complete == 1


@pytest.mark.parametrize(
    "kept",
    [HOURS < 18, HOURS < 20.3, (HOURS < 18) | (HOURS > 25), HOURS > 22, HOURS == 0],
    ids=["died rising", "barely past the top", "gap at the top", "began falling", "one reading"],
)
def test_a_peak_that_may_have_been_missed_is_only_a_bound(kept):
    assert peak(SURGE, kept).complete == 0


def test_a_crest_is_as_likely_as_the_window_is_covered():
    assert [peak(SURGE, hour > HOURS).complete for hour in (25, 36)] == [0.5, 0.7]
    assert peak(SURGE, (HOURS < 30) | (HOURS > 36)).complete == 0.8


def test_a_surge_that_stands_clear_of_a_tidal_day_is_likely_but_a_high_tide_is_not():
    assert peak(SURGE + TIDE, end_hour=240).complete == 0.9
    assert peak(TIDE * (1 - HOURS / 500), end_hour=240).complete <= 0.2


def test_readings_outside_the_window_do_not_count():
    assert peak(SURGE, end_hour=15).level_m == pytest.approx(2 / np.e)
    assert peak(SURGE, HOURS > 30, end_hour=15) is None
