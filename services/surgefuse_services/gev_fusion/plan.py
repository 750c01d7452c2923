"""The two products: the fitted coast, at two speeds, and the alerts that follow from it."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from surgefuse.bus.entry import Entry
from surgefuse.bus.view import View
from surgefuse.cache import Cache
from surgefuse.extremes import Coast, Record, StageOneCache, fit_sites
from surgefuse.extremes.alerts import ALERT_PERIOD_YEARS, Peak, find_alerts
from surgefuse.messages.documents import Meta
from surgefuse.messages.return_levels import ALERT_ROWS, ALERTS, COAST, RETURN_LEVELS, CoastMeta
from surgefuse.products.maxima import SiteMaxima, coast_entries, coast_sites
from surgefuse.products.return_levels import from_coast, to_coast, to_model
from surgefuse.runtime.jobs import Content, FitNeeded, Job
from surgefuse_services.gev_fusion.settings import StreamSettings, parse_settings, stored_settings


@dataclass(frozen=True)
class _Inputs:
    """What is fitted and what is checked for alerts, each with a digest of its content."""

    records: list[Record]
    records_digest: str
    live: list[SiteMaxima]
    live_digest: str


class Planner:
    """Its caches save work and never change a result: each is keyed by all that its value depends on."""

    def __init__(self) -> None:
        self._inputs: Cache[_Inputs] = Cache(capacity=2)
        self._stage_one = StageOneCache()
        self._stage_two: Cache[Coast] = Cache(capacity=1)

    def __call__(self, view: View) -> Iterator[Job[Any]]:
        if view.key != COAST:
            return
        settings = parse_settings(stored_settings(view))
        documents = tuple((entry.key, entry.name, entry.digest) for entry in coast_entries(view))
        inputs = self._inputs.get((settings, documents), lambda: _inputs(coast_sites(view), settings))
        if not inputs.records:
            return
        # The basis is what is fitted, so a reading that changes only an uncounted year starts no fit.
        yield Job(
            RETURN_LEVELS,
            "",
            basis=[repr(settings), inputs.records_digest],
            build=lambda: self._settle(inputs.records, settings),
            quick=lambda: self._absorb(inputs.records, settings, view.get(RETURN_LEVELS)),
        )
        levels = view.get(RETURN_LEVELS)
        if levels is not None and levels.problem is None:
            yield Job(ALERTS, "", basis=[levels, inputs.live_digest], build=lambda: _alerts(levels, inputs.live))

    def _settle(self, records: Sequence[Record], settings: StreamSettings) -> Content[CoastMeta]:
        coast = fit_sites(records, settings, self._stage_one)
        fused = [part for s in coast.sources for part in (s.name, s.lon, s.lat, s.estimates, s.noise)]
        fitted = self._stage_two.get(_digest([settings, *fused]), coast.refitted)
        return _content(replace(coast, model=fitted.model))

    def _absorb(
        self, records: Sequence[Record], settings: StreamSettings, earlier: Entry[CoastMeta] | None
    ) -> Content[CoastMeta]:
        if earlier is None or earlier.problem is not None or earlier.meta.settings != asdict(settings):
            raise FitNeeded
        coast = fit_sites(records, settings, self._stage_one).following(to_model(earlier.meta))
        if coast is None or coast.datum != earlier.meta.datum:
            raise FitNeeded
        return _content(coast)


def _inputs(sites: Sequence[SiteMaxima], settings: StreamSettings) -> _Inputs:
    records, live = [_record(site, settings) for site in sites], [site for site in sites if len(site.peak_time_s)]
    peaks = (part for site in live for part in (site.site, site.datum, site.peak_time_s, site.peak_level_m))
    return _Inputs(records, _digest(part for record in records for part in _parts(record)), live, _digest(peaks))


def _record(site: SiteMaxima, settings: StreamSettings) -> Record:
    used = site.counted | (site.unfinished & settings.include_unfinished)
    lon, lat = (np.nan, np.nan) if site.lon is None or site.lat is None else (site.lon, site.lat)
    years, maxima_m, note = site.year[used], site.max_m[used], "; ".join(site.notes)
    return Record(site.site, site.source, lon, lat, years, maxima_m, site.datum, site.offsets, note)


def _parts(record: Record) -> tuple[object, ...]:
    identity = record.order, record.lon, record.lat, record.datum, sorted(record.offsets_m.items()), record.note
    return identity, record.years, record.maxima_m


def _digest(parts: Iterable[object]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        data = part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode()
        digest.update(len(data).to_bytes(8))
        digest.update(data)
    return digest.hexdigest()


def _content(coast: Coast) -> Content[CoastMeta]:
    meta, tables = from_coast(coast)
    sources = ", ".join(f"{len(source)} {source.name}" for source in coast.sources)
    model = f"GEV fusion of {sources} sites" if coast.model else "GEV fits of single sites"
    return Content(meta, tables, model=model, settings=meta.settings, datum=coast.datum)


def _alerts(levels: Entry[CoastMeta], live: Sequence[SiteMaxima]) -> Content[Meta]:
    table = pa.Table.from_pylist(_alert_rows(to_coast(levels), live) if live else [], ALERT_ROWS)
    return Content(Meta(), {"alerts": table}, model=f"peaks above the {ALERT_PERIOD_YEARS}-year level")


def _alert_rows(coast: Coast, live: Sequence[SiteMaxima]) -> list[dict[str, Any]]:
    # The coast may be a version behind the gauges, and lack one or have it in another datum.
    known = {(site.record.source, site.record.site, site.record.datum): site for site in coast.sites}
    peaks = [
        Peak(site, time_s, level_m)
        for gauge in live
        if (site := known.get((gauge.source, gauge.site, gauge.datum)))
        for time_s, level_m in zip(gauge.peak_time_s.tolist(), gauge.peak_level_m.tolist(), strict=True)
    ]
    return [
        {
            "site": alert.peak.site.record.site,
            "time": alert.peak.time_s,
            "level_m": alert.peak.level_m,
            "threshold_m": alert.threshold_m,
            "period": alert.period,
            "reference_year": alert.peak.year,
            "datum": alert.peak.site.record.datum,
            "basis": "fused" if alert.fused else "site",
        }
        for alert in find_alerts(coast, peaks)
    ]
