"""A station's two products: its summary, and the annual maxima that return levels are fitted to."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from surgefuse.bus.view import View
from surgefuse.gauges.maxima import MINIMUM_COVERAGE, AnnualMaxima, annual_maxima, separate_peaks, year_start_s
from surgefuse.gauges.series import SUSPECT, Flag, Series
from surgefuse.messages.gauges import ANNUAL_MAXIMA, STATION_SUMMARIES, TIME, Site, StationSummary
from surgefuse.products.gauges import StationRecord, station_facts, station_record
from surgefuse.runtime.jobs import Content, Job

_MODEL = "calendar-year maxima"
_SETTINGS = {"minimum_coverage": MINIMUM_COVERAGE}


def plan(view: View) -> Iterator[Job[Any]]:
    station = station_facts(view, view.key)
    products = _Products(view)
    if station.exists:
        yield Job(ANNUAL_MAXIMA, "", [station.basis], products.for_return_levels)
    # A feed that has never answered is listed too, so that its error shows.
    if station.exists or station.feed:
        yield Job(STATION_SUMMARIES, "", [station.basis], products.summary)


class _Products:
    """Works out what the two products share once, and only if one of them is out of date."""

    def __init__(self, view: View) -> None:
        self._view = view

    @cached_property
    def record(self) -> StationRecord:
        return station_record(self._view, self._view.key)

    @cached_property
    def usable(self) -> Series:
        return self.record.series.usable()

    @cached_property
    def maxima(self) -> AnnualMaxima:
        return annual_maxima(self.usable.time_s, self.usable.level_m)

    @cached_property
    def site(self) -> Site:
        station = self.record.station
        lon, lat = (station.place.lon, station.place.lat) if station.place else (None, None)
        return Site(lon=lon, lat=lat, datum=station.datum, offsets=station.offsets, includes_tide=station.includes_tide)

    def _years(self) -> dict[str, Any]:
        return {name: getattr(self.maxima, name) for name in ("year", "max_m", "coverage", "counted")}

    def for_return_levels(self) -> Content[Site]:
        years = self._years() | {"coverage": np.floor(self.maxima.coverage * 100 + 1e-9) / 100}
        last_year = self.usable.between(int(year_start_s(self.maxima.year.max(initial=1))), None)
        peaks = last_year[separate_peaks(last_year.time_s, last_year.level_m)]
        tables = {
            "maxima": pa.table(years),
            "peaks": pa.table({"time": pa.array(peaks.time_s, TIME), "level_m": peaks.level_m}),
        }
        return Content(self.site, tables, _MODEL, _SETTINGS, datum=self.site.datum)

    def summary(self) -> Content[StationSummary]:
        station, series, usable = self.record.station, self.record.series, self.usable
        suspect = usable[np.searchsorted(usable.time_s, self.maxima.time_s)].has(SUSPECT)
        years = self._years() | {"time": pa.array(self.maxima.time_s, TIME), "suspect": suspect}
        summary = StationSummary(
            **self.site.model_dump(),
            name=station.name,
            readings=len(series),
            preliminary=int(series.has(Flag.PRELIMINARY).sum()),
            suspect=int(usable.has(SUSPECT).sum()),
            excluded=len(series) - len(usable),
            first_time_s=int(usable.time_s[0]) if len(usable) else None,
            last_time_s=int(usable.time_s[-1]) if len(usable) else None,
            last_level_m=float(usable.level_m[-1]) if len(usable) else None,
            counted_years=int(self.maxima.counted.sum()),
            polled=station.feed is not None,
            feed_error=station.feed.error if station.feed else "",
            warnings=tuple(
                f"readings above {datum} are left out: no offset to {station.datum} is known"
                for datum in self.record.unlinked_datums
            ),
        )
        return Content(summary, {"maxima": pa.table(years)}, _MODEL, _SETTINGS, datum=self.site.datum)
