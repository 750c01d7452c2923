"""The names and positions of a run's recording stations, which an ASCII fort.61 leaves out."""

import re
from dataclasses import dataclass

import numpy as np

from surgefuse.arrays import Floats
from surgefuse.errors import InputError
from surgefuse.formats.table import LAT, LON, Column, read_table
from surgefuse.formats.text import PathLike, read_text

_NAME = Column("station", "text", required=False, aliases=("site", "name", "station_id", "site_id"))
_POSITION = re.compile(r"\s*([-+]?\d+\.?\d*)[\s,]+([-+]?\d+\.?\d*)\s*(?:!.*)?")


@dataclass(frozen=True)
class StationList:
    """In the order of the run's output. `names` is None where the list gives none."""

    names: tuple[str, ...] | None
    lon: Floats
    lat: Floats


def read_station_list(path: PathLike) -> StationList:
    """A table of `station, lon, lat`, or ADCIRC's own list: a count, then a longitude and latitude on each line."""
    lines = read_text(path).split("\n")
    if count := re.fullmatch(r"\s*(\d{1,9})\s*(!.*)?", lines[0]):
        return _counted_list(path, int(count[1]), lines)
    table = read_table(path, (_NAME, LON, LAT))
    names = tuple(table["station"].to_pylist()) if "station" in table.column_names else None
    return StationList(names, table["lon"].to_numpy(), table["lat"].to_numpy())


def _counted_list(path: PathLike, count: int, lines: list[str]) -> StationList:
    positions = []
    for number, line in enumerate(lines[1:], 2):
        if found := _POSITION.fullmatch(line):
            positions.append((float(found[1]), float(found[2])))
        elif line.strip():
            raise InputError(f"{path}, line {number}: expected a longitude and a latitude; correct the line")
    if len(positions) != count or not count:
        raise InputError(f"{path}: {len(positions)} stations follow a count of {count}; make them agree")
    lon, lat = np.array(positions).T
    return StationList(None, lon, lat)
