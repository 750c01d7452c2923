"""Which storms to simulate next."""

from collections.abc import Mapping, Sequence
from typing import TypedDict, Unpack

import pyarrow as pa

from surgefuse.client.connection import Connection, Freshness, Receipt, Result
from surgefuse.client.forecasts import Settings, answering, options_after, storm_message
from surgefuse.errors import InputError
from surgefuse.formats.tracks import Track
from surgefuse.v1 import design_pb2 as pb
from surgefuse.v1.design_pb2_grpc import DesignServiceStub


class DesignRequest(TypedDict, total=False):
    """Any of the batch's options (`count` to `seed`; see design.proto) replaces all the standing ones."""

    count: int | None
    criterion: str | None
    bounds: Mapping[str, tuple[float, float]] | None
    costs: Mapping[int, float] | None
    budget: float | None
    forecast_time: float | None
    nested: Sequence[int] | None
    seed: int | None
    draws: pa.Table | None
    track: Track | None
    settings: Settings | None
    pending: pa.Table | None
    clear_pending: bool | None


class DesignClient:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._stub = connection.stub(DesignServiceStub, "design")

    def request(self, study: str, **request: Unpack[DesignRequest]) -> Receipt:
        """Change the study's standing request: its batch options, its storm, its pending runs, or all three."""
        storm, tables = storm_message(
            request.pop("draws", None), request.pop("track", None), request.pop("settings", None)
        )
        if (pending := request.pop("pending", None)) is not None:
            tables["pending"] = pending
        clear_pending = bool(request.pop("clear_pending", False))
        message = pb.SetDesignRequest(study=study, batch=_batch(request), storm=storm, clear_pending=clear_pending)
        return self._connection.write(self._stub.SetDesign, message, tables)

    def next_storms(
        self,
        study: str,
        *,
        freshness: Freshness = "settled",
        after: Receipt | str | None = None,
        **request: Unpack[DesignRequest],
    ) -> Result:
        """The design for the standing request, which any arguments of `request` first change."""
        changes = any(value is not None and value is not False for value in request.values())
        receipt = self.request(study, **request) if changes else None
        message = pb.GetDesignRequest(study=study, options=options_after(receipt, freshness, after))
        return answering(receipt, self._connection.read(self._stub.GetDesign, message))


def _batch(request: DesignRequest) -> pb.BatchOptions | None:
    given = {name: value for name, value in request.items() if value is not None}
    try:
        bounds = {
            name: pb.InputBounds(low=low, high=high) for name, (low, high) in (request.get("bounds") or {}).items()
        }
        return pb.BatchOptions(**given | {"bounds": bounds}) if given else None  # type: ignore[arg-type]
    except (TypeError, ValueError) as error:
        raise InputError(f"design options: {error}; see docs/forecasts.md") from None
