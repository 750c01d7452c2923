"""Each gauge's peak in an event's window.

Every reading anywhere wakes this service, so a pass looks again only at the stations that have new documents.
"""

import threading
from dataclasses import dataclass

import numpy as np

from surgefuse.bus.view import View
from surgefuse.cache import Cache
from surgefuse.footprint import Observations, Peak, window_peak
from surgefuse.messages.fields import EventMeta
from surgefuse.messages.gauges import READINGS, Place
from surgefuse.messages.positions import Positions, covers
from surgefuse.products.gauges import Station, station_facts, station_record
from surgefuse_services.field_fusion.event import Event, LeftOut, off_mesh

SNAPSHOTS = 4
REMEMBERED_EVENTS, REMEMBERED_MESHES = 256, 32

_off_mesh_km: Cache[dict[Place, float | None]] = Cache(REMEMBERED_MESHES)


@dataclass(frozen=True)
class Gauge:
    """`peak` is above the study's datum."""

    station: str
    lon: float
    lat: float
    peak: Peak


Verdict = Gauge | LeftOut | None


def to_observations(gauges: list[Gauge], meta: EventMeta) -> Observations:
    lon, lat, level, complete = np.reshape([(g.lon, g.lat, g.peak.level_m, g.peak.complete) for g in gauges], (-1, 4)).T
    names = [gauge.station for gauge in gauges]
    return Observations.of(lon, lat, level, meta.gauge_sd_m, complete, names, [name in meta.trusted for name in names])


class Gauges:
    """Safe to share between threads, whose views may be of different ages."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._rosters: list[tuple[Positions, dict[str, Station]]] = []
        self._verdicts: Cache[dict[str, tuple[str, Verdict]]] = Cache(REMEMBERED_EVENTS)

    def of(self, view: View, event: Event) -> tuple[list[Gauge], list[LeftOut]]:
        """Those that count, and those that might be expected to but cannot, each in the order of their ids."""
        stations, study = self._stations(view), event.study
        key = (event.entry.digest, study.mesh_digest, study.meta.datum, study.meta.includes_tide)
        known = dict(self._verdicts.peek(key) or {})
        stale = [station for station in stations.values() if known.get(station.id, ("",))[0] != station.basis]
        if stale:
            for station, verdict in zip(stale, _judge(view, event, stale), strict=True):
                known[station.id] = station.basis, verdict
            self._verdicts.put(key, known)
        verdicts = [known[name][1] for name in sorted(stations)]
        return [v for v in verdicts if isinstance(v, Gauge)], [v for v in verdicts if isinstance(v, LeftOut)]

    def _stations(self, view: View) -> dict[str, Station]:
        cursor = view.cursor(READINGS, all_keys=True)
        with self._lock:
            earlier = next((roster for roster in self._rosters if covers(cursor, roster[0])), None)
            if earlier and earlier[0] == cursor:
                return earlier[1]
            changed = (
                {e.key for e in view.history(READINGS, earlier[0], all_keys=True)} if earlier else view.keys(READINGS)
            )
            stations = (earlier[1] if earlier else {}) | {name: station_facts(view, name) for name in changed}
            newest_first = sorted([(cursor, stations), *self._rosters], key=lambda roster: -sum(roster[0].values()))
            self._rosters = newest_first[:SNAPSHOTS]
            return stations


def _judge(view: View, event: Event, stations: list[Station]) -> list[Verdict]:
    located = _off_mesh_km.get(event.study.mesh_digest, dict)
    if new := [place for station in stations if (place := station.place) and place not in located]:
        sites = event.domain.locate(*np.array([(place.lon, place.lat) for place in new]).T)
        for place, near, distance in zip(new, sites.on_mesh, sites.distance_km.tolist(), strict=True):
            located[place] = None if near else distance
    return [_verdict(view, event, station, located[station.place] if station.place else None) for station in stations]


def _verdict(view: View, event: Event, station: Station, off_mesh_km: float | None) -> Verdict:
    def left_out(reason: str) -> LeftOut:
        return LeftOut(station.id, "gauge", reason)

    meta, place = event.meta, station.place
    if not station.datums:
        return None
    if station.id in meta.excluded:
        return left_out("excluded by the event")
    if place is None:
        return left_out("of unknown position; give it with `gauges add --lon --lat`")
    if not event.study.mesh.geographic:
        return left_out("placed in degrees, but the mesh is in metres; add its peak as a mark")
    if off_mesh_km is not None:
        return left_out(off_mesh(off_mesh_km))
    series = station_record(view, station.id).series.between(meta.start_s, meta.end_s).usable()
    if not len(series):
        return left_out("without a usable reading in the event's window")
    if station.includes_tide != event.study.meta.includes_tide:
        return left_out(event.tide_clash())
    if (add_m := event.offset_from(station.offsets)) is None:
        return left_out(event.datum_clash(station.datum))
    peak = window_peak(series.time_s, series.level_m + add_m, meta.start_s, meta.end_s)
    return peak and Gauge(station.id, place.lon, place.lat, peak)
