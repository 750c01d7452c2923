"""Which writer a path asks for. Each is imported only when used, so that checking a path costs nothing."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from surgefuse.errors import InputError

if TYPE_CHECKING:
    import pyarrow as pa
    from matplotlib.figure import Figure

    from surgefuse.mesh import Mesh

EXTENSIONS = (".csv", ".parquet", ".geojson", ".nc", ".png", ".63")


def check(path: str | os.PathLike[str], on_mesh: bool = False) -> None:
    """Refuse a path that cannot be written. Call it before the work whose result goes there.

    Args:
        on_mesh: Whether the result is a field on a mesh, which the maxele.63 layout needs.
    """
    file = Path(path)
    extension, usable = file.suffix.lower(), EXTENSIONS if on_mesh else EXTENSIONS[:-1]
    if extension not in usable:
        cause = "the maxele.63 layout holds only a field on a mesh" if extension == ".63" else "the format is not known"
        raise InputError(f"{path}: {cause}; end the name in one of {', '.join(usable)}")
    try:
        if not file.parent.is_dir():
            raise InputError(f"{path}: the folder {file.parent} does not exist; create it first")
        if file.exists() and not file.is_file():
            raise InputError(f"{path}: this is a folder or a device; name a file")
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another name") from error
    if not os.access(file.parent, os.W_OK):
        raise InputError(f"{path}: the folder is not writable; choose another place")


def write(
    path: str | os.PathLike[str],
    table: pa.Table,
    lineage: Mapping[str, Any],
    mesh: Mesh | None = None,
    value: str = "level_m",
    figure: Callable[[], Figure] | None = None,
) -> None:
    """Write a table, wholly or not at all.

    Args:
        table: With `mesh`, its `node` column holds the mesh's labels. Columns whose names end in `_m` are metres.
        lineage: Where the table came from. Every format but CSV keeps it.
        value: The water level that a PNG or a maxele.63 shows, as dry where it is not above the ground.
        figure: Draws the PNG, in place of the map of `value`.
    """
    file = Path(path)
    mesh = mesh if "node" in table.column_names else None
    check(file, on_mesh=mesh is not None)
    match file.suffix.lower():
        case ".csv":
            from surgefuse.exports.tables import write_csv

            write_csv(file, table)
        case ".parquet":
            from surgefuse.exports.tables import write_parquet

            write_parquet(file, table, lineage)
        case ".geojson":
            from surgefuse.exports.geojson import write_geojson

            write_geojson(file, table, lineage, mesh)
        case ".nc":
            from surgefuse.exports.netcdf import write_netcdf

            write_netcdf(file, table, lineage, mesh)
        case ".png":
            from surgefuse.exports.png import map_figure
            from surgefuse.plots.style import save

            save(figure() if figure else map_figure(file, table, lineage, mesh, value), file, lineage)
        case _:
            from surgefuse.exports.maxele import write_maxele

            assert mesh is not None  # `check` has refused the rest.
            write_maxele(file, table, lineage, mesh, value)
