"""Maps of a forecast, and a design among the runs and draws that it was chosen for."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from surgefuse.mesh import Mesh
from surgefuse.plots.maps import draw_field, map_panels
from surgefuse.plots.style import COLOURS, INK, PROBABILITY, new_figure

MOST_INPUTS = 6
_NOT_INPUTS = ("run", "fidelity", "file", "forecast_time")
_NEW_MARKS = ((COLOURS[1], "o"), (COLOURS[3], "s"), (COLOURS[4], "D"))


def forecast_figure(mesh: Mesh, forecast: pa.Table, title: str = "") -> Figure:
    """The median, an upper exceedance height on the same scale, its depth on land, and the chance of being wet."""
    figure, panels = map_panels(2, 2, mesh.lon, mesh.lat, mesh.geographic)
    heights = [name.removesuffix("_depth_m") for name in forecast.column_names if name.endswith("_depth_m")]
    upper = "exceedance_10pct" if "exceedance_10pct" in heights else heights[-1]
    words = (
        "median" if upper == "median" else f"{upper[len('exceedance_') : -len('pct')].replace('p', '.')}% exceedance"
    )
    median_m, upper_m, depth_m = (
        np.where(forecast[f"{name}_depth_m"].to_numpy() > 1e-3, forecast[f"{name}{column}"].to_numpy(), np.nan)
        for name, column in (("median", "_m"), (upper, "_m"), (upper, "_depth_m"))
    )
    limits = (0.0, float(np.nanmax([*median_m, *upper_m, 0.1])))
    draw_field(panels[0], mesh, median_m, "Level above datum (m)", limits=limits)
    draw_field(panels[1], mesh, upper_m, "Level above datum (m)", limits=limits)
    draw_field(panels[2], mesh, np.where(mesh.ground_m > 0, depth_m, 0), "Depth over land (m)", "Blues")
    draw_field(panels[3], mesh, forecast["wet_probability"].to_numpy(), "Probability", PROBABILITY, (0, 1))
    names = ("Median", f"{words} height".capitalize(), f"{words} depth".capitalize(), "Chance of being wet")
    for axes, name in zip(panels, names, strict=True):
        axes.set_title(name, fontsize=10)
    figure.suptitle(title)
    return figure


def design_figure(tables: Mapping[str, pa.Table], title: str = "") -> Figure:
    """Every pair of the first inputs, and the error that is left after each new run. `tables` are a design's."""
    names = [name for name in tables["runs"].column_names if name not in _NOT_INPUTS][:MOST_INPUTS]
    names += ["fidelity"] * (2 - len(names))
    side = len(names) - 1
    columns = side + (side < 3)
    figure, panels = new_figure(side, columns, (max(2.2 * columns, 7.0), max(2.1 * side, 3.0) + 0.8))
    grid, used = np.reshape(np.array(panels), (side, columns)), []
    for across, up in combinations(range(len(names)), 2):
        axes = grid[up - 1, across]
        _draw_pair(axes, tables, names[across], names[up])
        axes.set(xlabel=names[across] if up == side else "", ylabel="" if across else names[up])
        axes.tick_params(labelbottom=up == side, labelleft=not across, labelsize=8)
        used.append(axes)
    for axes in panels:
        if axes not in used:
            axes.axis("off")
    if len(tables["gains"]):
        # An inset that the layout ignores can spread over the empty corner without pushing the grid apart.
        size = max(side // 2, 1) - 0.25
        corner = grid[0, -1].inset_axes((1 - size, 1 - size, size, size))
        corner.set_in_layout(False)
        _draw_gains(corner, tables["gains"])
    figure.legend(*used[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False, title=title)
    return figure


def _draw_pair(axes: Axes, tables: Mapping[str, pa.Table], across: str, up: str) -> None:
    def dots(table: pa.Table | None, label: str, size: float, **look: object) -> None:
        if table is not None and len(table) and {across, up} <= {*table.column_names}:
            axes.scatter(table[across].to_numpy(), table[up].to_numpy(), size, label=label, **look)  # type: ignore[arg-type]

    dots(tables.get("draws"), "forecast draws", 9, color=COLOURS[5], alpha=0.45, linewidths=0)
    dots(tables.get("finished"), "runs so far", 9, color="#777777", marker="+", linewidths=0.6)
    dots(tables.get("pending"), "pending", 30, facecolors="none", edgecolors=COLOURS[2], marker="^")
    fidelity = tables["runs"]["fidelity"].to_numpy()
    for rank, level in reversed(list(enumerate(np.unique(fidelity)[::-1]))):
        colour, marker = _NEW_MARKS[rank % len(_NEW_MARKS)]
        look = {"color": colour, "marker": marker, "edgecolors": INK, "linewidths": 0.6}
        dots(tables["runs"].filter(fidelity == level), f"next, at fidelity {level}", 34, **look)
    axes.locator_params(nbins=4)


def _draw_gains(axes: Axes, gains: pa.Table) -> None:
    axes.plot(np.arange(1, len(gains) + 1), 100 * gains["share_left"].to_numpy(), "o-", color=COLOURS[1], markersize=4)
    axes.set(xlabel="New runs", ylabel="Squared error left (%)", ylim=(0, 100))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.spines[["top", "right"]].set_visible(False)
