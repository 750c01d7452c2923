"""Publishes every run with its dry nodes filled in, by both methods, so that the emulator can choose."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import grpc
import numpy as np
import pyarrow as pa

from surgefuse.bus.entry import Entry
from surgefuse.bus.view import View
from surgefuse.cache import Cache
from surgefuse.errors import InputError, NotFoundError
from surgefuse.imputation import impute
from surgefuse.messages.studies import DRY_NODES, IMPUTATION, IMPUTED, IMPUTED_RUNS, STUDIES, RunMeta
from surgefuse.products.studies import Study, find_run, load_imputed, load_peaks, load_study, require_study, study_runs
from surgefuse.runtime.jobs import Content, Job
from surgefuse.runtime.service import Context, Service, reply
from surgefuse.v1 import imputation_pb2 as pb
from surgefuse.v1.imputation_pb2_grpc import ImputationServiceServicer, add_ImputationServiceServicer_to_server

# Why a run cannot be used on a mesh, or "" if it can. Finding out means reading its field.
_FAULTS: Cache[str] = Cache(capacity=100_000)


def create(context: Context) -> Service:
    return Service(partial(add_ImputationServiceServicer_to_server, Imputation(context)), plan)


def plan(view: View) -> Iterator[Job[RunMeta]]:
    """A run that reaches the log before its study simply waits for it."""
    if (entry := view.get(STUDIES)) is None:
        return
    try:
        study = load_study(entry)
    except InputError as error:
        view.reject(entry, str(error))
        return
    for name, run in study_runs(view).items():
        if fault := _FAULTS.get((study.mesh_digest, run.digest), partial(_fault, study, run)):
            view.reject(run, fault)
        else:
            basis = (run, study.mesh_digest, study.meta.datum, str(study.meta.neighbours))
            yield Job(IMPUTED_RUNS, name, basis, partial(_impute, study, run))


def _fault(study: Study, run: Entry[RunMeta]) -> str:
    try:
        load_peaks(run, study.mesh)
    except InputError as error:
        return str(error)
    return ""


def _impute(study: Study, run: Entry[RunMeta]) -> Content[RunMeta]:
    peaks_m = load_peaks(run, study.mesh)
    dry = np.isnan(peaks_m)
    with ThreadPoolExecutor(1) as beside:
        all_nodes = beside.submit(impute, study.mesh, peaks_m, "all_nodes")
        level_m = impute(study.mesh, peaks_m, "neighbours", study.meta.neighbours)
    tables = {
        "field": pa.table([level_m, ~dry], schema=IMPUTED),
        "dry": pa.table([all_nodes.result()[dry]], schema=DRY_NODES),
    }
    settings = {"neighbours": study.meta.neighbours}
    return Content(run.meta, tables, "inverse-distance weighting", settings, datum=study.meta.datum)


class Imputation(ImputationServiceServicer):
    def __init__(self, context: Context) -> None:
        self._context = context

    def GetImputedRun(
        self, request: pb.GetImputedRunRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.GetImputedRunResponse]:
        view = self._context.read(IMPUTATION, request.study, request.options, context)
        study = require_study(view)
        raw = find_run(view, request.run, request.fidelity if request.HasField("fidelity") else None)
        if (entry := view.get(IMPUTED_RUNS, raw.name)) is None:
            raise NotFoundError(f"run {request.run!r} is not imputed yet, or was set aside; see `surgefuse status`")
        run = load_imputed(entry)
        field = {
            "node": study.mesh.node,
            "level_m": run.levels("neighbours"),
            "all_nodes_m": run.levels("all_nodes"),
            "wet": run.wet,
        }
        yield from reply(pb.GetImputedRunResponse, {"field": pa.table(field)}, entry.lineage, run.meta.model_dump())
