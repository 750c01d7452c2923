"""The page's questions. Each is a read of the newest version there is, so none waits for a fit."""

import threading
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, datetime
from functools import cache
from typing import Any

import numpy as np

from surgefuse.client import Client, Result
from surgefuse.errors import InputError
from surgefuse.mesh import Mesh
from surgefuse_services.web.packing import pack
from surgefuse_services.web.state import state

SERIES_POINTS = 1200
_OBSERVATION_COLUMNS = ["name", "source", "lon", "lat", "level_m", "is_peak", "flagged"]
_PLACE_COLUMNS = ("node", "lon", "lat", "ground_m")
# Every viewer asks for a new version at the same moment, and each answer holds the whole mesh in memory.
_whole_meshes = threading.Semaphore(4)


class Query(dict[str, str]):
    def __missing__(self, name: str) -> str:
        raise InputError(f"the query lacks {name}")

    def number(self, name: str) -> float:
        text = self[name]
        try:
            return float(text)
        except ValueError:
            raise InputError(f"{name} is {text!r}; give a number") from None

    def time(self, name: str) -> datetime | None:
        try:
            return datetime.fromisoformat(self[name]).astimezone(UTC) if name in self else None
        except (ValueError, OverflowError):
            raise InputError(f"{name} is {self[name]!r}; give an ISO 8601 time") from None


def _packed(result: Result, tables: Iterable[str] = (), columns: Iterable[str] = (), **facts: Any) -> bytes:
    """The named tables as rows, and the named columns of the main table as arrays."""
    facts |= {name: result.tables[name].to_pylist() for name in tables}
    arrays = {name: result.table[name].to_numpy().astype(np.float32, copy=False) for name in columns}
    return pack({"lineage": result.lineage, "summary": result.summary, **facts}, arrays)


def _mesh(client: Client, query: Query) -> bytes:
    with _whole_meshes:
        return packed_mesh(client.studies.mesh(query["study"]))


def packed_mesh(mesh: Mesh) -> bytes:
    """Positions count from the mesh's middle, which keeps them to a fraction of a metre in single precision."""
    lon, triangles = mesh.lon, mesh.triangles
    if mesh.geographic and np.ptp(lon) > 180:
        lon = min(lon % 360, (lon + 180) % 360 - 180, key=np.ptp)
        triangles = triangles[np.ptp(lon[triangles], axis=1) < 180]
    points = np.column_stack([lon, mesh.lat])
    low, high = points.min(axis=0), points.max(axis=0)
    origin = (low + high) / 2
    arrays = {
        "points": (points - origin).astype(np.float32),
        "ground_m": mesh.ground_m.astype(np.float32),
        "triangles": triangles.astype(np.uint32),
        "node": mesh.node.astype(np.float64),
    }
    return pack({"origin": origin, "size": high - low, "geographic": mesh.geographic}, arrays)


def _field(client: Client, query: Query) -> bytes:
    with _whole_meshes:
        result = client.fields.field(query["study"], query["event"], freshness="current")
        observations = result.tables["observations"].select(_OBSERVATION_COLUMNS).to_pylist()
        return _packed(result, columns=["level_m", "sd_m", "model_m", "wet_probability"], observations=observations)


def _forecast(client: Client, query: Query) -> bytes:
    with _whole_meshes:
        result = client.forecasts.forecast(query["study"], freshness="current")
        names = (name for name in result.table.column_names if name not in _PLACE_COLUMNS)
        return _packed(result, columns=[name for name in names if not name.endswith("_depth_m")])


def _return_levels(client: Client, query: Query) -> bytes:
    with _whole_meshes:
        result = client.return_levels.on_mesh(query["study"], [query.number("period")], freshness="current")
        return _packed(result, columns=["level_m", "se_m", "far"])


def _series(client: Client, query: Query) -> bytes:
    return _packed(client.gauges.series(query["station"], query.time("start"), max_points=SERIES_POINTS), ["readings"])


def _curve(client: Client, query: Query) -> bytes:
    result = client.return_levels.curve(query["station"], source="gauge", freshness="current")
    return _packed(result, ["curve", "maxima"])


def _sites(client: Client, _: Query) -> bytes:
    sites = client.return_levels.sites(freshness="current").table.select(["site", "source", "lon", "lat", "datum"])
    return pack({"sites": [site for site in sites.to_pylist() if site["source"] == "gauge"]})


def _design(client: Client, query: Query) -> bytes:
    return _packed(client.design.next_storms(query["study"], freshness="current"), ["runs", "gains"])


@cache
def _colours() -> bytes:
    """The colour maps of the plots, as 256 RGBA entries each."""
    from matplotlib import colormaps

    from surgefuse.plots.style import DIFFERENCE, ERROR, LEVEL, PROBABILITY

    names = {"level": LEVEL, "error": ERROR, "difference": DIFFERENCE, "probability": PROBABILITY}
    return pack({}, {use: colormaps[name](np.linspace(0, 1, 256), bytes=True) for use, name in names.items()})


ANSWERS: Mapping[str, Callable[[Client, Query], bytes]] = {
    "state": lambda client, query: pack(state(client, query.get("seen", ""))),
    "study": lambda client, query: _packed(client.studies.show(query["study"])),
    "mesh": _mesh,
    "field": _field,
    "forecast": _forecast,
    "return-levels": _return_levels,
    "series": _series,
    "curve": _curve,
    "sites": _sites,
    "alerts": lambda client, _: _packed(client.return_levels.alerts(freshness="current"), ["alerts"]),
    "design": _design,
    "colours": lambda *_: _colours(),
}
