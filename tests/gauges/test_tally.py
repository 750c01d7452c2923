from dataclasses import asdict

import numpy as np
import pytest

from surgefuse.gauges.quality import checked
from surgefuse.gauges.series import Flag, Series
from surgefuse.gauges.tally import tally
from tests.support.gauge_files import seconds


def troubled_record(seed, count=200):
    """Crosses a year's end in uneven steps, with ties, stuck spells, spikes and, for odd seeds, absurd levels."""
    random = np.random.default_rng(seed)
    time_s = seconds("2019-11-25") + np.cumsum(random.choice([360, 3600, 7200, 86400], count, p=[0.2, 0.4, 0.15, 0.25]))
    level_m = np.cumsum(random.choice([-0.2, -0.1, 0.0, 0.1, 0.2], count)).round(1)
    level_m[60:72] = level_m[60]
    time_s[60:72] = time_s[59] + (time_s[72] - time_s[59]) // 13 * np.arange(1, 13)
    level_m += random.choice([0, 1, -5, 40 * (seed % 2)], count, p=[0.97, 0.01, 0.01, 0.01])
    flags = random.choice([0, Flag.PRELIMINARY, Flag.DOUBTED], count, p=[0.5, 0.48, 0.02]).astype(np.uint8)
    return Series(time_s, level_m, flags, "MSL")


def published(counts):
    return {name: value for name, value in asdict(counts).items() if name not in ("recent", "median_m")}


@pytest.mark.parametrize("seed", range(6))
def test_a_reading_at_a_time_gives_what_the_whole_record_gives(seed):
    record = troubled_record(seed)
    running, shortcuts = tally(record[:0]), 0
    for row in range(len(record)):
        whole = tally(checked(record[: row + 1]))
        running = running.after(int(record.time_s[row]), float(record.level_m[row]), int(record.flags[row]))
        if running is None:
            running = whole
        else:
            shortcuts += 1
            np.testing.assert_equal(published(running), published(whole))
    assert shortcuts > len(record) / 2
