import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surgefuse.errors import InputError
from surgefuse.gauges.datums import DatumLink, datum_name, offset_between, offsets_from
from surgefuse.gauges.maxima import annual_maxima, separate_peaks
from surgefuse.gauges.merge import Delivery, Withdrawal, merge
from surgefuse.gauges.quality import checked
from surgefuse.gauges.series import Flag, Series
from tests.support.gauge_files import hours, seconds, tide


def series(time_s, level_m, flags=0, datum="MSL"):
    return Series(np.array(time_s, np.int64), np.array(level_m, float), np.full(len(time_s), flags, np.uint8), datum)


def test_maxima_follow_the_calendar_year_not_365_day_blocks():
    time_s = hours("2000-01-01", "2010-01-01")
    level_m = tide(time_s)
    level_m[time_s == seconds("2008-12-31T23")] = 2.0
    level_m[time_s == seconds("2009-01-01T00")] = 1.5
    maxima = annual_maxima(time_s, level_m)
    assert maxima.year.tolist() == list(range(2000, 2010))
    assert maxima.max_m[-3:].tolist() == [0.5, 2.0, 1.5]
    assert maxima.coverage.tolist() == [1.0] * 10


def test_coverage_is_by_time_when_the_step_changes():
    hourly, dense = hours("1995-01-01", "1995-07-01"), hours("1995-07-01", "1996-03-01", 360)
    time_s = np.r_[hourly, dense]
    maxima = annual_maxima(time_s, tide(time_s))
    # The two months of 1996 have more rows than a whole year of hours.
    assert maxima.coverage == pytest.approx([1.0, 60 / 366], abs=2e-4)
    assert maxima.counted.tolist() == [True, False]


@pytest.mark.parametrize(("present", "counted"), [(7884, True), (7883, False)])
def test_the_filter_turns_at_exactly_90_percent(present, counted):
    time_s = hours("1931-01-01", "1932-01-01")
    level_m = np.where(np.arange(8760) < present, 1.0, np.nan)
    assert annual_maxima(time_s, level_m).counted.tolist() == [counted]


def test_years_without_readings_are_absent():
    assert annual_maxima(np.array([seconds("1969"), seconds("1972")]), np.ones(2)).year.tolist() == [1969, 1972]
    assert not len(annual_maxima(np.empty(0, int), np.empty(0)).year)


def test_separate_peaks_are_storms_not_their_shoulders():
    time_s = hours("2020-01-01", "2020-02-01")
    days = (time_s - time_s[0]) / 86400
    level_m = 2 * np.exp(-(((days - 10) / 3) ** 2)) + np.exp(-((days - 25) ** 2))
    assert days[separate_peaks(time_s, level_m)].tolist() == [10, 25]


STATES = [(level, flags) for level in (1.0, 2.0) for flags in (0, 1, 2)] + [(np.nan, 2)]
ENDS = st.none() | st.integers(0, 4)


@given(
    st.lists(st.tuples(st.integers(0, 4), st.sampled_from(STATES), st.integers(1, 4)), max_size=12),
    st.lists(st.builds(Withdrawal, ENDS, ENDS, st.integers(1, 4)), max_size=2),
    st.integers(),
)
def test_a_merge_equals_a_plain_loop_however_it_is_shuffled_and_repeated(rows, withdrawals, seed):
    best = {}
    for time, (level, flags), revision in rows:
        covering = [w for w in withdrawals if (w.start_s or 0) <= time <= (4 if w.end_s is None else w.end_s)]
        if all(revision >= withdrawal.revision for withdrawal in covering):
            rank = 0 if flags == Flag.PRELIMINARY else 1 if np.isnan(level) else 2
            best[time] = max(best.get(time, ()), (rank, revision, np.nan_to_num(level), flags))
    deliveries = [
        Delivery(series([time], [level], flags), np.array([revision])) for time, (level, flags), revision in rows
    ] * 2
    random.Random(seed).shuffle(deliveries)
    merged = merge(deliveries, "MSL", withdrawals)
    expected = [(time, level, flags) for time, (rank, _, level, flags) in sorted(best.items()) if rank != 1]
    assert list(zip(merged.time_s, merged.level_m, merged.flags, strict=True)) == expected


def test_offsets_chain_and_the_more_trusted_link_holds():
    links = [DatumLink("MLLW", "STND", 2.0), DatumLink("NAVD88", "STND", 3.0), DatumLink("MLLW", "NAVD88", 9.0)]
    assert offsets_from("MLLW", links) == {"MLLW": 0.0, "NAVD88": -1.0, "STND": 2.0}
    with pytest.raises(InputError, match="station A: no offset from MLLW to MSL"):
        offset_between("MLLW", "MSL", links, "A")
    assert [datum_name(text) for text in ("navd 88", "NAVD", "Mean sea level", "model")] == ["NAVD88"] * 2 + [
        "MSL",
        "MODEL",
    ]


def flags_after(step_s, changes, flags=0):
    time_s = hours("2020-01-01", "2020-01-11", step_s)
    level_m = tide(time_s)
    for rows, added in changes:
        level_m[rows] += added
    result = checked(series(time_s, level_m, flags))
    return {row: Flag(int(value) & ~flags) for row, value in enumerate(result.flags) if value != flags}


@pytest.mark.parametrize("step_s", [360, 3600])
def test_a_steep_eight_metre_surge_is_kept(step_s):
    hours_from_peak = np.arange(240 * 3600 // step_s) * step_s / 3600 - 100
    flags = flags_after(step_s, [(slice(None), 8 * np.exp(-((hours_from_peak / 2) ** 2)))])
    assert not any(Flag.EXCLUDED in each for each in flags.values())


def test_spikes_are_flagged_and_only_impossible_ones_excluded():
    changes = [(10, 1.5), (50, 6.0), (90, 40.0), (slice(130, 132), 2.0), (-1, 2.0)]
    assert flags_after(360, changes) == {
        10: Flag.SPIKE,
        50: Flag.SPIKE | Flag.EXCLUDED,
        90: Flag.OUT_OF_RANGE | Flag.EXCLUDED,
        130: Flag.SPIKE,
        131: Flag.SPIKE,
        2399: Flag.SPIKE,
    }
    assert flags_after(360, [(50, 6.0)], int(Flag.VERIFIED)) == {50: Flag.SPIKE}


def test_a_stuck_gauge_is_flagged_but_slack_water_is_not():
    time_s = hours("2020-01-01", "2020-01-03")
    level_m = tide(time_s)
    level_m[5:8], level_m[20:27] = level_m[5], level_m[20]
    result = checked(series(time_s, level_m))
    assert np.flatnonzero(result.has(Flag.FLAT)).tolist() == list(range(20, 27))
    assert len(result.usable()) == 48


def test_thinning_keeps_the_extremes():
    time_s = hours("2020-01-01", "2021-01-01")
    level_m = tide(time_s)
    level_m[[1234, 4321]] = 3, -2
    thinned = series(time_s, level_m).thinned(100)
    assert len(thinned) <= 100
    assert (thinned.peak(), thinned.level_m.min()) == ((time_s[1234], 3), -2)
