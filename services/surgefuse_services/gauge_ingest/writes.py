"""The checks that a write must pass, and the document and summary that it makes."""

import time
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from google.protobuf.message import Message
from pydantic import BaseModel, ValidationError

from surgefuse.bus.view import View
from surgefuse.errors import InputError, NotFoundError
from surgefuse.formats.maxima import OBSERVED, source_name
from surgefuse.gauges.datums import MEAN_SEA_LEVEL, datum_name, offset_between
from surgefuse.gauges.merge import distinct_rows
from surgefuse.gauges.series import SOURCE_FLAGS, Series, iso_time
from surgefuse.geo import great_circle_km
from surgefuse.messages.documents import Document, require_name
from surgefuse.messages.envelope import first_complaint
from surgefuse.messages.gauges import READING_COLUMNS, Sent, next_revision, readings_document, readings_series
from surgefuse.messages.maxima import Selection, Tabled, maxima_document, withdrawal_document
from surgefuse.messages.tables import conform
from surgefuse.products.gauges import Station, station_facts, station_record
from surgefuse.products.maxima import matches, tabled_rows
from surgefuse.v1 import gauge_ingest_pb2 as pb

MOVED_KM = 1.0
_DAY_S = 86400

M = TypeVar("M", bound=BaseModel)
Write = tuple[Document[M], dict[str, Any]]


def optional(request: Message, name: str) -> Any:
    return getattr(request, name) if request.HasField(name) else None


def period(request: pb.WithdrawReadingsRequest | pb.GetSeriesRequest) -> tuple[int | None, int | None]:
    start, end = (moment.seconds if (moment := optional(request, name)) else None for name in ("start", "end"))
    if start is not None and end is not None and start > end:
        raise InputError(f"station {request.station}: the period ends before it starts; swap its ends")
    return start, end


def known_station(view: View, name: str) -> Station:
    station = station_facts(view, require_name(name, "station"))
    if not station.exists:
        raise NotFoundError(f"there is no station {name!r}; `gauges list` shows those that there are")
    return station


def _revision(given: int) -> int:
    if given > (time.time() + _DAY_S) * 1e6:
        raise InputError(f"revision {given} is in the future, so nothing could correct it; use microseconds since 1970")
    return given or next_revision()


def _sent(station: str, **fields: Any) -> Sent:
    try:
        return Sent(**fields)
    except ValidationError as error:
        raise InputError(f"station {station}: {first_complaint(error)}") from None


def added_readings(view: View, request: pb.AddReadingsRequest, table: pa.Table | None) -> Write[Sent]:
    name = require_name(request.station, "station")
    lon, lat = optional(request, "lon"), optional(request, "lat")
    if (lon is None) != (lat is None):
        raise InputError(f"station {name}: a position needs both --lon and --lat")
    if table is not None and not request.datum:
        raise InputError(f"station {name}: the datum of its readings is not stated; pass --datum, such as MSL")
    series = None if table is None else _readings(table, datum_name(request.datum), name)
    sent = _sent(
        name,
        revision=_revision(request.revision),
        place=None if lon is None else {"lon": round(lon - 360, 10) if 180 < lon <= 360 else lon, "lat": lat},
        name=optional(request, "name"),
        includes_tide=optional(request, "includes_tide"),
        links=[{"source": link.source, "target": link.target, "add_m": link.add_m} for link in request.offsets],
    )
    document = readings_document(name, sent, series)
    before = station_facts(view, name)
    station = before.after([document.meta or sent])
    if station.place is None:
        raise InputError(f"station {name} is new, and its position is not stated; pass --lon and --lat")
    summary: dict[str, Any] = {"station": name, "readings": 0, "units": "m", "revision": sent.revision}
    warnings = []
    if series is not None:
        if before.datums:
            offset_between(series.datum, before.datum, station.links, name)
        first, last = iso_time(series.time_s[0]), iso_time(series.time_s[-1])
        summary |= {"readings": int((~np.isnan(series.level_m)).sum()), "first_time": first, "last_time": last}
        if series.time_s[-1] > time.time() + _DAY_S:
            warnings.append(f"the last reading, at {last}, is in the future")
    if (
        before.place
        and (km := great_circle_km(before.place.lon, before.place.lat, *dict(station.place).values())) > MOVED_KM
    ):
        warnings.append(f"station {name} has been moved by {km:.1f} km")
    return document, summary | {"datum": series.datum if series is not None else station.datum, "warnings": warnings}


def _readings(table: pa.Table, datum: str, station: str) -> Series:
    what = f"readings of station {station}"
    if "level_m" not in table.column_names:
        raise InputError(f"{what}: column 'level_m' is missing; the columns are time, level_m and optionally flags")
    series = readings_series(conform(table, READING_COLUMNS, what), datum)
    series = series[series.informative()]
    if not len(series):
        raise InputError(f"{what}: no row has a level; send at least one")
    if (series.flags > SOURCE_FLAGS).any():
        series = Series(series.time_s, series.level_m, series.flags & np.uint8(SOURCE_FLAGS), datum)
    rows, clash = distinct_rows(series.time_s, series.level_m, series.flags)
    if clash is not None:
        raise InputError(f"{what}: two levels for {iso_time(series.time_s[clash[0]])}; send the correction afterwards")
    return series[rows]


def withdrawn_readings(view: View, request: pb.WithdrawReadingsRequest) -> Write[Sent]:
    name = known_station(view, request.station).id
    start, end = period(request)
    if request.whole_station != (start is None and end is None):
        raise InputError(f"station {name}: say what to withdraw: a period (--start, --end), or else --all")
    sent = _sent(name, revision=_revision(request.revision), withdraw={"start_s": start, "end_s": end})
    count = len(station_record(view, name).series.between(start, end))
    warnings = [] if count or request.whole_station else [f"station {name} has no readings in that period"]
    summary = {"station": name, "withdrawn": count, "revision": sent.revision, "warnings": warnings}
    return readings_document(name, sent), summary


def added_maxima(request: pb.AddMaximaRequest, table: pa.Table) -> Write[Tabled]:
    datum = datum_name(request.datum or MEAN_SEA_LEVEL)
    document = maxima_document(table, datum, _revision(request.revision))
    table = document.tables["maxima"]
    counts = table.group_by("source").aggregate([("site", "count_distinct")]).sort_by("source")
    sources = dict(zip(counts["source"].to_pylist(), counts["site_count_distinct"].to_pylist(), strict=True))
    summary = {"maxima": table.num_rows, "sites": sum(sources.values()), "sites_by_source": sources}
    years = pc.min_max(table["year"]).as_py()
    summary |= {"first_year": years["min"], "last_year": years["max"], "units": "m", "datum": datum}
    doubtful = [name for name in sources if name != OBSERVED and any(word in name for word in ("NOAA", "GAUGE", "OBS"))]
    warnings = [f"source {name!r} counts as a simulation; only NOAA and gauge are observed" for name in doubtful]
    return document, summary | {"warnings": warnings}


def withdrawn_maxima(view: View, request: pb.WithdrawMaximaRequest) -> Write[Tabled]:
    site, source, year = (optional(request, name) for name in ("site", "source", "year"))
    if not site and not source:
        raise InputError("say which maxima to withdraw: give --site, --source or both")
    selection = Selection(site=site, source=source_name(source) if source else None, year=year)
    count = int(matches(tabled_rows(view), selection).sum())
    if not count:
        raise NotFoundError("no tabled maxima match that site, source and year; check them against the table")
    return withdrawal_document(selection), {"withdrawn": count}
