"""Maps of fields on a mesh, and of values at points."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colorizer import ColorizingArtist
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation
from numpy.typing import ArrayLike

from surgefuse.arrays import Bools, Floats
from surgefuse.mesh import Mesh
from surgefuse.plots.style import DIFFERENCE, DRY_LAND, ERROR, INK, LEVEL, PROBABILITY, new_figure

Limits = tuple[float, float]
PANELS_ACROSS = 3
# A map's height over its width. A straight coast would otherwise give a sliver, and a colour bar to match.
FLATTEST, TALLEST = 0.45, 1.4


def draw_field(
    axes: Axes,
    mesh: Mesh,
    values: ArrayLike,
    label: str,
    colours: str = LEVEL,
    limits: Limits | None = None,
    partial: bool = False,
) -> None:
    """Colour the mesh by one value a node, grey where it is NaN, with the datum's contour and a colour bar.

    In a `partial` field, NaN may also mean that the node was left out.
    """
    field = np.asarray(values, dtype=float)
    known = np.isfinite(field)
    scale = _scale(field, colours, limits)
    coloured = known[mesh.triangles].all(axis=1)
    if len(mesh.triangles):
        _shade(axes, mesh, ~coloured, np.zeros(len(mesh)), ListedColormap([DRY_LAND]), Normalize(0, 1))
        _shade(axes, mesh, coloured, np.nan_to_num(field), colours, scale)
        if mesh.ground_m.min() < 0 < mesh.ground_m.max():
            axes.tricontour(_triangulation(mesh), mesh.ground_m, levels=[0], colors=INK, linewidths=0.5)
    # A wet node among dry ones belongs to no coloured triangle, and may be the very one that matters.
    alone = known.copy()
    alone[mesh.triangles[coloured]] = False
    dots = axes.scatter(mesh.lon[alone], mesh.lat[alone], 3, field[alone], cmap=colours, norm=scale, linewidths=0)
    if not known.all():
        grey = Patch(color=DRY_LAND, label="dry, or not asked for" if partial else "dry")
        axes.add_artist(axes.legend(handles=[grey], loc="upper left", fontsize=8))
    axes.grid(False)
    _frame(axes, mesh.lon, mesh.lat, mesh.geographic, margin=0)
    _colour_bar(axes, dots, field, label)


def draw_points(
    axes: Axes,
    lon: ArrayLike,
    lat: ArrayLike,
    values: ArrayLike,
    label: str,
    colours: str = LEVEL,
    limits: Limits | None = None,
    geographic: bool = True,
) -> Colorbar:
    """Dots coloured by value, the highest on top."""
    east, north, field = (np.asarray(column, dtype=float) for column in (lon, lat, values))
    order = np.argsort(field)
    few = len(field) <= 200
    dots = axes.scatter(
        east[order],
        north[order],
        40 if few else 12,
        field[order],
        cmap=colours,
        norm=_scale(field, colours, limits),
        edgecolors=INK,
        linewidths=0.6 if few else 0,
        zorder=3,
    )
    _frame(axes, east, north, geographic, margin=0.06)
    return _colour_bar(axes, dots, field, label)


def field_figure(mesh: Mesh, fields: Mapping[str, ArrayLike], title: str = "") -> Figure:
    """One map for each labelled field. The label picks the colours: see `colours_for`."""
    columns = min(len(fields), 2 if len(fields) == 4 else PANELS_ACROSS)
    figure, panels = map_panels(-(-len(fields) // columns), columns, mesh.lon, mesh.lat, mesh.geographic)
    for axes, (label, values) in zip(panels, fields.items(), strict=False):
        draw_field(axes, mesh, values, label, colours_for(label))
    for spare in panels[len(fields) :]:
        spare.remove()
    figure.suptitle(title)
    return figure


def map_panels(rows: int, columns: int, lon: Floats, lat: Floats, geographic: bool) -> tuple[Figure, list[Axes]]:
    """A figure whose panels have the shape of the area that they will show."""
    width, height = _spans(lon, lat, geographic)
    shape = height * _stretch(lat, geographic) / width
    return new_figure(rows, columns, (5.8 * columns, (4.1 * shape + 0.95) * rows + 0.3))


def colours_for(label: str) -> str:
    """The colour map that suits a quantity, from the words in its label."""
    words = set(label.lower().replace("_", " ").replace(",", " ").split())
    if words & {"sd", "se", "deviation", "rmse", "uncertainty"} or {"standard", "error"} <= words:
        return ERROR
    if words & {"error", "difference", "minus", "correction", "bias"}:
        return DIFFERENCE
    return PROBABILITY if words & {"probability", "chance"} else LEVEL


def _scale(field: Floats, colours: str, limits: Limits | None) -> Normalize:
    """The whole range of the values; about zero for differences, and from zero for errors and chances."""
    known = field[np.isfinite(field)]
    low, high = limits or ((float(known.min()), float(known.max())) if known.size else (0.0, 1.0))
    if limits is None and colours == DIFFERENCE:
        high = max(-low, high) or 1.0
        low = -high
    elif limits is None and colours in (ERROR, PROBABILITY):
        low = min(low, 0.0)
    return Normalize(low, high if high > low else low + 1.0)


def _triangulation(mesh: Mesh, shown: Bools | bool = True) -> Triangulation:
    across_date_line = mesh.geographic & (np.ptp(mesh.lon[mesh.triangles], axis=1) > 180)
    return Triangulation(mesh.lon, mesh.lat, mesh.triangles, mask=across_date_line | ~np.asarray(shown))


def _shade(
    axes: Axes, mesh: Mesh, shown: Bools, values: Floats, colours: str | ListedColormap, scale: Normalize
) -> None:
    if shown.any():
        axes.tripcolor(_triangulation(mesh, shown), values, shading="gouraud", cmap=colours, norm=scale)


def _stretch(lat: Floats, geographic: bool) -> float:
    """How much longer a degree of latitude is than one of longitude."""
    return 1 / max(float(np.cos(np.radians(np.mean(lat)))), 0.1) if geographic and len(lat) else 1.0


def _spans(lon: Floats, lat: Floats, geographic: bool) -> tuple[float, float]:
    """The width and height of a map that holds the places, in their own units."""
    stretch = _stretch(lat, geographic)
    width, height = (float(np.ptp(lon)), float(np.ptp(lat)) * stretch) if len(lon) else (0.0, 0.0)
    width = max(width, height / TALLEST) or 1.0
    return width, max(height, FLATTEST * width) / stretch


def _frame(axes: Axes, lon: Floats, lat: Floats, geographic: bool, margin: float) -> None:
    if len(lon):
        reach = np.outer(_spans(lon, lat, geographic), [-0.5 - margin, 0.5 + margin])
        axes.set(xlim=(lon.min() + lon.max()) / 2 + reach[0], ylim=(lat.min() + lat.max()) / 2 + reach[1])
    axes.set_aspect(_stretch(lat, geographic))
    axes.set_xlabel("Longitude (°E)" if geographic else "x (m)")
    axes.set_ylabel("Latitude (°N)" if geographic else "y (m)")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(useOffset=False)


def _colour_bar(axes: Axes, drawn: ColorizingArtist, field: Floats, label: str) -> Colorbar:
    """Its ends are pointed where values go past them."""
    low, high = drawn.get_clim()
    below, above = bool((field < low).any()), bool((field > high).any())
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    bar = axes.figure.colorbar(drawn, ax=axes, fraction=0.046, pad=0.03, label=label, extend=extend)
    bar.ax.tick_params(labelsize=9)
    return bar
