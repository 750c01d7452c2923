"""Puts gauge-ingest together."""

from functools import partial

from surgefuse.runtime.service import Context, Service
from surgefuse.v1.gauge_ingest_pb2_grpc import add_GaugeIngestServiceServicer_to_server
from surgefuse_services.gauge_ingest import metrics
from surgefuse_services.gauge_ingest.products import plan
from surgefuse_services.gauge_ingest.servicer import GaugeIngest


def create(context: Context) -> Service:
    add_to_server = partial(add_GaugeIngestServiceServicer_to_server, GaugeIngest(context))
    return Service(add_to_server, plan, collect=partial(metrics.collect, context))
