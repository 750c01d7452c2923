"""Puts gauge-ingest together."""

from functools import partial

from surgefuse.runtime.service import Context, Service
from surgefuse.settings import load
from surgefuse.v1.gauge_ingest_pb2_grpc import add_GaugeIngestServiceServicer_to_server
from surgefuse_services.gauge_ingest import metrics
from surgefuse_services.gauge_ingest.coops.settings import CoopsSettings
from surgefuse_services.gauge_ingest.products import plan
from surgefuse_services.gauge_ingest.servicer import GaugeIngest

_STATIONS_A_WRITE = 50


def create(context: Context) -> Service:
    add_to_server = partial(add_GaugeIngestServiceServicer_to_server, GaugeIngest(context))
    settings = load(CoopsSettings) if context.long_running else None
    tasks = [partial(_poll, context, settings)] if settings and settings.station_ids else []
    return Service(add_to_server, plan, tasks, partial(metrics.collect, context), batch=_STATIONS_A_WRITE)


def _poll(context: Context, settings: CoopsSettings) -> None:
    # Only a process that polls pays for importing the HTTP client.
    from surgefuse_services.gauge_ingest.coops.api import CoopsApi
    from surgefuse_services.gauge_ingest.coops.poller import Poller

    Poller(context, settings, CoopsApi(settings.url, settings.request_seconds, context.stopping.wait)).run()
