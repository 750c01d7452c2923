"""The parts of the emulator service."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import grpc

from surgefuse.bus.view import View
from surgefuse.runtime.jobs import Job
from surgefuse.runtime.service import Context, Service
from surgefuse.v1.emulator_pb2_grpc import add_EmulatorServiceServicer_to_server
from surgefuse_services.emulator.forecasts import add_forecast_service, forecast_jobs, forecast_metrics
from surgefuse_services.emulator.metrics import emulator_metrics
from surgefuse_services.emulator.plan import emulator_jobs
from surgefuse_services.emulator.servicer import Emulators


def create(context: Context) -> Service:
    def add_to_server(server: grpc.Server) -> None:
        add_EmulatorServiceServicer_to_server(Emulators(context), server)
        add_forecast_service(context, server)

    return Service(add_to_server, plan, collect=lambda: chain(emulator_metrics(context), forecast_metrics(context)))


def plan(view: View) -> Iterator[Job[Any]]:
    yield from emulator_jobs(view)
    yield from forecast_jobs(view)
