"""The forecast for each study's standing storm: its job, its gRPC methods and its metrics."""

from collections.abc import Iterator
from functools import partial

import grpc
import pyarrow as pa
from prometheus_client.metrics_core import GaugeMetricFamily, Metric

from surgefuse.bus.entry import Entry
from surgefuse.bus.view import View
from surgefuse.errors import NotFoundError
from surgefuse.forecast import forecast
from surgefuse.messages.documents import Document
from surgefuse.messages.emulators import EMULATOR, EMULATORS, EmulatorMeta
from surgefuse.messages.forecasts import FORECASTS, STORMS, ForecastMeta, StormMeta
from surgefuse.products.emulators import load_emulator, require_emulator, study_of
from surgefuse.products.forecasts import storm_document, storm_outlook, storm_settings
from surgefuse.products.studies import require_study
from surgefuse.runtime.jobs import Content, Job
from surgefuse.runtime.service import Context, receive, reply
from surgefuse.v1 import forecast_pb2 as pb
from surgefuse.v1.forecast_pb2_grpc import ForecastServiceServicer, add_ForecastServiceServicer_to_server

STUDIES_WITH_METRICS = 100


def forecast_jobs(view: View) -> Iterator[Job[ForecastMeta]]:
    model, storm = view.get(EMULATORS), view.get(STORMS)
    if model and storm:
        yield Job(FORECASTS, "", [model, storm], partial(_build, view, model, storm))


def _build(view: View, model: Entry[EmulatorMeta], storm: Entry[StormMeta]) -> Content[ForecastMeta]:
    emulator, study = load_emulator(view, model), study_of(view, model)
    outlook, settings = storm_outlook(study, storm, emulator, model.meta.dated), storm_settings(study, storm)
    result = forecast(emulator, outlook.draws, settings.thresholds, settings.still_water_m)
    meta = ForecastMeta(
        storm=storm.meta.id,
        draws=len(outlook.draws),
        runs=len(emulator.ensemble.runs),
        probability=outlook.draws.probability,
        peak_m=result.peaks_m(),
        advisory=outlook.statement or None,
        warnings=(*result.notes, *emulator.hyperparameters.warnings),
    )
    mesh = study.mesh
    nodes = {"node": mesh.node, "lon": mesh.lon, "lat": mesh.lat, "ground_m": mesh.ground_m}
    used = {"thresholds", *(("errors", "still_water_m", "draws", "seed") if outlook.statement else ())}
    return Content(
        meta,
        {"forecast": pa.table(nodes | result.columns())},
        model=str(emulator.hyperparameters.recipe),
        settings=settings.model_dump(mode="json", include=used) | {"includes_tide": study.meta.includes_tide},
        datum=study.meta.datum,
    )


class _Forecasts(ForecastServiceServicer):
    def __init__(self, context: Context) -> None:
        self._context = context

    def SetStorm(self, requests: Iterator[pb.SetStormRequest], call: grpc.ServicerContext) -> pb.SetStormResponse:
        request, tables = receive(requests)
        document = storm_document(self._context.view(request.study), request.storm, tables)
        assert document.meta is not None
        return pb.SetStormResponse(receipt=self._context.write([document], {"storm": document.meta.id}))

    def ClearStorm(self, request: pb.ClearStormRequest, call: grpc.ServicerContext) -> pb.ClearStormResponse:
        require_study(self._context.view(request.study))
        return pb.ClearStormResponse(receipt=self._context.write([Document(STORMS, request.study, "", None)]))

    def GetForecast(
        self, request: pb.GetForecastRequest, call: grpc.ServicerContext
    ) -> Iterator[pb.GetForecastResponse]:
        inputs = self._context.view(request.study)
        require_study(inputs)
        if inputs.get(STORMS) is None:
            raise NotFoundError(f"study {request.study!r} has no storm to forecast; give --draws or --advisory")
        view = self._context.read(EMULATOR, request.study, request.options, call)
        entry = view.get(FORECASTS)
        if entry is None:
            require_emulator(view)
            raise NotFoundError(f"study {request.study!r} has no forecast yet; ask again, and wait for it")
        yield from reply(pb.GetForecastResponse, entry.tables(), entry.lineage, entry.meta.model_dump())


def add_forecast_service(context: Context, server: grpc.Server) -> None:
    add_ForecastServiceServicer_to_server(_Forecasts(context), server)


def forecast_metrics(context: Context) -> Iterator[Metric]:
    peaks = GaugeMetricFamily(
        "surgefuse_forecast_peak_meters", "The forecast's greatest height at a wet node.", labels=["study", "statistic"]
    )
    chances = GaugeMetricFamily(
        "surgefuse_forecast_landfall_probability", "The chance that the storm crosses the gate.", labels=["study"]
    )
    entries = (context.view(study).get(FORECASTS) for study in context.owned_keys(EMULATOR))
    for entry in [entry for entry in entries if entry and not entry.problem][:STUDIES_WITH_METRICS]:
        chances.add_metric([entry.key], entry.meta.probability)
        for statistic, peak in entry.meta.peak_m.items():
            if peak is not None:
                peaks.add_metric([entry.key, statistic], peak)
    yield from (peaks, chances)
