"""The checks that a write must pass, and the document and summary that it makes."""

import time
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.compute as pc
from google.protobuf.message import Message
from pydantic import BaseModel, ValidationError

from surgefuse.bus.view import View
from surgefuse.errors import InputError, NotFoundError
from surgefuse.formats.maxima import OBSERVED, source_name
from surgefuse.gauges.datums import MEAN_SEA_LEVEL, datum_name
from surgefuse.messages.documents import Document, require_name
from surgefuse.messages.envelope import first_complaint
from surgefuse.messages.gauges import Sent, next_revision, readings_document
from surgefuse.messages.maxima import Selection, Tabled, maxima_document, withdrawal_document
from surgefuse.products.gauges import Station, station_facts, station_record
from surgefuse.products.maxima import matches, tabled_rows
from surgefuse.v1 import gauge_ingest_pb2 as pb

DAY_S = 86400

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


def checked_revision(given: int) -> int:
    if given > (time.time() + DAY_S) * 1e6:
        raise InputError(f"revision {given} is in the future, so nothing could correct it; use microseconds since 1970")
    return given or next_revision()


def checked_sent(station: str, **fields: Any) -> Sent:
    try:
        return Sent(**fields)
    except ValidationError as error:
        raise InputError(f"station {station}: {first_complaint(error)}") from None


def withdrawn_readings(view: View, request: pb.WithdrawReadingsRequest) -> Write[Sent]:
    name = known_station(view, request.station).id
    start, end = period(request)
    if request.whole_station != (start is None and end is None):
        raise InputError(f"station {name}: say what to withdraw: a period (--start, --end), or else --all")
    sent = checked_sent(name, revision=checked_revision(request.revision), withdraw={"start_s": start, "end_s": end})
    count = len(station_record(view, name).series.between(start, end))
    warnings = [] if count or request.whole_station else [f"station {name} has no readings in that period"]
    summary = {"station": name, "withdrawn": count, "revision": sent.revision, "warnings": warnings}
    return readings_document(name, sent), summary


def added_maxima(request: pb.AddMaximaRequest, table: pa.Table) -> Write[Tabled]:
    datum = datum_name(request.datum or MEAN_SEA_LEVEL)
    document = maxima_document(table, datum, checked_revision(request.revision))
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
