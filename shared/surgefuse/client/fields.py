"""Events, their marks, and their fused fields."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from surgefuse.client.connection import Connection, Freshness, Receipt, Result, read_options
from surgefuse.errors import InputError
from surgefuse.v1 import field_fusion_pb2 as pb
from surgefuse.v1.field_fusion_pb2_grpc import FieldFusionServiceStub

if TYPE_CHECKING:
    from surgefuse.formats.grids import Grid


class FieldsClient:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._stub = connection.stub(FieldFusionServiceStub, "field-fusion")

    def create_event(
        self,
        study: str,
        event: str,
        start: datetime,
        end: datetime,
        *,
        run: str | None = None,
        fidelity: int | None = None,
        draws: pa.Table | None = None,
        grid: "Grid | None" = None,
        offsets: Mapping[str, float] | None = None,
        excluded: Iterable[str] = (),
        trusted: Iterable[str] = (),
        options: Mapping[str, Any] | None = None,
    ) -> Receipt:
        """Name a storm to fuse, with one of `run`, `draws` and `grid` as its model. A time with no zone is UTC.

        Args:
            offsets: For other datums, the metres to add to a level above one to have it above the study's.
            excluded: Stations to leave out.
            trusted: Stations that are known to be sound, and so never flagged.
            options: Fields of `surgefuse.footprint.Options`, and `gauge_sd_m`.
        """
        try:
            request = pb.CreateEventRequest(
                study=study,
                event=event,
                run=run or "",
                fidelity=fidelity or 0,
                offsets=offsets,
                excluded=excluded,
                trusted=trusted,
                options=pb.FusionOptions(**(options or {})),
            )
        except (ValueError, TypeError) as error:
            raise InputError(f"event {event!r}: {error}") from None
        request.start.FromDatetime(start)
        request.end.FromDatetime(end)
        tables = {} if draws is None else {"draws": draws}
        if grid is not None:
            tables["grid_lon"], tables["grid_lat"] = pa.table({"lon": grid.lon}), pa.table({"lat": grid.lat})
            tables["grid"] = pa.table({"level_m": grid.level_m.ravel().astype(np.float32)})
        return self._connection.write(self._stub.CreateEvent, request, tables)

    def delete_event(self, study: str, event: str) -> Receipt:
        return self._connection.write(self._stub.DeleteEvent, pb.DeleteEventRequest(study=study, event=event))

    def add_marks(
        self,
        study: str,
        event: str,
        marks: pa.Table,
        *,
        datum: str | None = None,
        surge_only: bool = False,
        cartesian: bool = False,
        replace: bool = False,
    ) -> Receipt:
        """Store `lon, lat, level_m` and optionally `sd_m`, above the study's datum unless `datum` says otherwise."""
        request = pb.AddMarksRequest(
            study=study, event=event, datum=datum or "", surge_only=surge_only, cartesian=cartesian, replace=replace
        )
        return self._connection.write(self._stub.AddMarks, request, {"marks": marks})

    def events(self, study: str = "") -> Result:
        """The events of one study, or of all."""
        return self._connection.read(self._stub.ListEvents, pb.ListEventsRequest(study=study))

    def field(
        self, study: str, event: str, *, freshness: Freshness = "settled", after: Receipt | str | None = None
    ) -> Result:
        """The tables "field", "observations", "inputs" and "left_out"; field_fusion.proto lists their columns."""
        request = pb.GetFieldRequest(study=study, event=event, options=read_options(freshness, after))
        return self._connection.read(self._stub.GetField, request)
