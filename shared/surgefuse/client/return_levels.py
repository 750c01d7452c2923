"""Return levels, return periods, site fits, validation and alerts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from surgefuse.client.connection import Connection, Freshness, Receipt, Result, read_options
from surgefuse.errors import InputError
from surgefuse.v1 import gev_fusion_pb2 as pb
from surgefuse.v1.gev_fusion_pb2_grpc import GevFusionServiceStub


class ReturnLevelsClient:
    """`year` defaults to the fit's reference year. `model` is "joint", "gauge-only" or "simulation-only".

    gev_fusion.proto lists the columns of each result.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._stub = connection.stub(GevFusionServiceStub, "gev-fusion")

    def at(
        self,
        lon: ArrayLike,
        lat: ArrayLike,
        periods: Sequence[float] = (100,),
        *,
        year: int | None = None,
        model: str = "joint",
        source: str = "",
        method: str = "auto",
        freshness: Freshness = "settled",
        after: Receipt | str | None = None,
    ) -> Result:
        """A row for each point and period. `method` is "auto", "monte-carlo" or "delta"."""
        surface, options = pb.SurfaceChoice(model=model, source=source, year=year), read_options(freshness, after)
        request = pb.GetReturnLevelsRequest(options=options, periods=periods, surface=surface, method=method)
        return self._connection.read(self._stub.GetReturnLevels, request, _points(lon=lon, lat=lat))

    def on_mesh(
        self,
        study: str,
        periods: Sequence[float] = (100,),
        *,
        year: int | None = None,
        model: str = "joint",
        source: str = "",
        method: str = "auto",
        freshness: Freshness = "settled",
        after: Receipt | str | None = None,
    ) -> Result:
        """As `at`, at every node of a study's mesh."""
        surface, options = pb.SurfaceChoice(model=model, source=source, year=year), read_options(freshness, after)
        request = pb.GetReturnLevelsRequest(
            options=options, study=study, periods=periods, surface=surface, method=method
        )
        return self._connection.read(self._stub.GetReturnLevels, request, {})

    def periods(
        self,
        lon: ArrayLike,
        lat: ArrayLike,
        level_m: ArrayLike,
        *,
        datum: str = "",
        year: int | None = None,
        model: str = "joint",
        source: str = "",
        freshness: Freshness = "settled",
        after: Receipt | str | None = None,
    ) -> Result:
        """The return period of each level. Name the levels' `datum` to have it checked against the coast's."""
        surface, options = pb.SurfaceChoice(model=model, source=source, year=year), read_options(freshness, after)
        request = pb.GetReturnPeriodsRequest(options=options, surface=surface, datum=datum)
        return self._connection.read(self._stub.GetReturnPeriods, request, _points(lon=lon, lat=lat, level_m=level_m))

    def curve(
        self,
        site: str,
        periods: Sequence[float] = (),
        *,
        source: str = "",
        year: int | None = None,
        freshness: Freshness = "settled",
        after: Receipt | str | None = None,
    ) -> Result:
        """A site's fused and own levels ("curve") and its "maxima", in its own datum. The summary holds its fit."""
        options = read_options(freshness, after)
        request = pb.GetReturnLevelCurveRequest(options=options, site=site, source=source, periods=periods, year=year)
        return self._connection.read(self._stub.GetReturnLevelCurve, request)

    def sites(
        self, goodness_of_fit: bool = False, *, freshness: Freshness = "settled", after: Receipt | str | None = None
    ) -> Result:
        request = pb.ListSiteFitsRequest(options=read_options(freshness, after), goodness_of_fit=goodness_of_fit)
        return self._connection.read(self._stub.ListSiteFits, request)

    def validate(
        self,
        period: float = 100,
        blocks: int | Mapping[str, str] = 5,
        *,
        freshness: Freshness = "settled",
        after: Receipt | str | None = None,
    ) -> Result:
        """`blocks` is how many geographic blocks to form (0 for none), or the name of each gauge's block."""
        count, named = (None, blocks) if isinstance(blocks, Mapping) else (blocks, None)
        options = read_options(freshness, after)
        request = pb.ValidateReturnLevelsRequest(options=options, period=period, block_count=count, blocks=named)
        return self._connection.read(self._stub.ValidateReturnLevels, request)

    def alerts(self, *, freshness: Freshness = "settled", after: Receipt | str | None = None) -> Result:
        return self._connection.read(
            self._stub.ListAlerts, pb.ListAlertsRequest(options=read_options(freshness, after))
        )

    def configure(self, reset: bool = False, **settings: Any) -> Receipt:
        """Change `include_unfinished` or any field of `surgefuse.extremes.Settings`. None leaves one as it is."""
        try:
            request = pb.ConfigureReturnLevelsRequest(reset=reset, **settings)
        except (TypeError, ValueError) as error:
            raise InputError(f"return-level settings: {error}; check the names and values") from error
        return self._connection.write(self._stub.ConfigureReturnLevels, request)


def _points(**columns: ArrayLike) -> dict[str, pa.Table]:
    try:
        arrays = np.broadcast_arrays(*(np.asarray(column, dtype=float).ravel() for column in columns.values()))
    except ValueError as error:
        raise InputError(f"points: give {', '.join(columns)} as numbers, as many of each") from error
    return {"points": pa.table(dict(zip(columns, arrays, strict=True)))}
