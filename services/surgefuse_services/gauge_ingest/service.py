"""Puts gauge-ingest together."""

import threading
from collections.abc import Iterator
from functools import partial
from typing import Any

from surgefuse.bus.view import View
from surgefuse.runtime.jobs import Job
from surgefuse.runtime.service import Context, Service
from surgefuse.settings import load
from surgefuse.v1.gauge_ingest_pb2_grpc import add_GaugeIngestServiceServicer_to_server
from surgefuse_services.gauge_ingest import metrics
from surgefuse_services.gauge_ingest.coops.settings import CoopsSettings
from surgefuse_services.gauge_ingest.products import plan
from surgefuse_services.gauge_ingest.servicer import GaugeIngest

_STATIONS_A_WRITE = 50


def create(context: Context) -> Service:
    network_turn = threading.Lock()

    def plan_between_writes(view: View) -> Iterator[Job[Any]]:
        """Products can wait and catch up at no extra cost. Writes cannot, and beside them would take twice as long."""
        with network_turn:
            return plan(view)

    add_to_server = partial(add_GaugeIngestServiceServicer_to_server, GaugeIngest(context, network_turn))
    settings = load(CoopsSettings) if context.long_running else None
    tasks = [partial(_poll, context, settings)] if settings and settings.station_ids else []
    collect = partial(metrics.collect, context)
    return Service(add_to_server, plan_between_writes, tasks, collect, batch=_STATIONS_A_WRITE)


def _poll(context: Context, settings: CoopsSettings) -> None:
    # Only a process that polls pays for importing the HTTP client.
    from surgefuse_services.gauge_ingest.coops.api import CoopsApi
    from surgefuse_services.gauge_ingest.coops.poller import Poller

    Poller(context, settings, CoopsApi(settings.url, settings.request_seconds, context.stopping.wait)).run()
