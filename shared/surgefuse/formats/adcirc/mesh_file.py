"""A mesh from a fort.14, or from any ADCIRC netCDF file that carries one."""

from os import PathLike
from pathlib import Path

import numpy as np

from surgefuse import limits
from surgefuse.arrays import Floats, Ints
from surgefuse.errors import InputError
from surgefuse.formats.adcirc.levels import agreed_units
from surgefuse.formats.adcirc.lines import NumberLines, number_lines
from surgefuse.formats.adcirc.netcdf import Netcdf, is_netcdf, open_netcdf
from surgefuse.formats.adcirc.text_output import holds_mesh, whole_numbers
from surgefuse.formats.node_labels import positions_of
from surgefuse.formats.units import metres_per, unit_symbol
from surgefuse.mesh import Mesh

ELEMENTS = 3 * limits.NODES
DEEPEST_M = 12_000.0
FARTHEST_M = 1e9


def read_mesh(path: str | PathLike[str], units: str | None = None, cartesian: bool = False) -> Mesh:
    """Nodes and triangles; the boundary lists that follow them are not read.

    Args:
        units: Of depths, and of x and y on a Cartesian mesh; metres by default.
        cartesian: Take x and y as lengths even though they would pass for degrees.
    """
    file = Path(path)
    if is_netcdf(file):
        with open_netcdf(file) as netcdf:
            node, columns, corners = _from_netcdf(netcdf)
            # ADCIRC labels depths "m" whatever they are, but labels the water level truly.
            units = agreed_units(str(path), netcdf.level_units(), units)
            cartesian = cartesian or unit_symbol(netcdf.attribute("x", "units")) is not None
    else:
        with number_lines(file) as lines:
            node, columns, corners = _from_text(lines)

    x, y, depth = columns.T
    scale = metres_per(units or "m")
    geographic = not cartesian and bool((np.abs(x) <= 360).all() and (np.abs(y) <= 90).all())
    triangles = positions_of(corners, node)
    if (triangles < 0).any():
        raise InputError(
            f"{path}: an element uses node {corners[triangles < 0][0]}, which is not listed; mend the mesh"
        )
    xy_scale = 1.0 if geographic else scale
    mesh = Mesh(node, x * xy_scale, y * xy_scale, -depth * scale, triangles, geographic)
    require_sound_mesh(mesh, str(path))
    return mesh


def require_sound_mesh(mesh: Mesh, name: str) -> None:
    limits.require_within(len(mesh), limits.NODES, f"{name}: nodes")
    if not len(mesh):
        raise InputError(f"{name}: the mesh has no nodes; give the run's fort.14")
    x_limit, y_limit = (360, 90) if mesh.geographic else (FARTHEST_M, FARTHEST_M)
    sound = (np.abs(mesh.lon) <= x_limit) & (np.abs(mesh.lat) <= y_limit) & (np.abs(mesh.ground_m) <= DEEPEST_M)
    if not sound.all():
        raise InputError(f"{name}: node {mesh.node[sound.argmin()]} has an impossible position or depth; mend the mesh")
    ordered = np.sort(mesh.node)
    if (repeated := ordered[1:][np.diff(ordered) == 0]).size:
        raise InputError(f"{name}: node {repeated[0]} is listed twice; mend the mesh")
    if ((mesh.triangles < 0) | (mesh.triangles >= len(mesh))).any():
        raise InputError(f"{name}: an element uses a node that is not listed; mend the mesh")


def _from_text(lines: NumberLines) -> tuple[Ints, Floats, Ints]:
    header = lines.peek()
    elements, nodes = lines.counts("the numbers of elements and nodes")
    _require_size(lines.name, nodes, elements)
    if len(header) >= 4 and header[3].isdigit() and not holds_mesh(header, lines.peek()):
        raise InputError(f"{lines.name}: this is a run's output, not a mesh; give the fort.14")
    node_rows = lines.take(nodes, 4, "node", exact=False)
    element_rows = whole_numbers(lines.take(elements, 5, "element", exact=False), lines, "node or element number")
    if (other := element_rows[element_rows[:, 1] != 3]).size:
        raise InputError(
            f"{lines.name}: element {other[0, 0]} is not a triangle; check the mesh and the counts on line 2"
        )
    return whole_numbers(node_rows[:, 0], lines, "node number"), node_rows[:, 1:], element_rows[:, 2:]


def _from_netcdf(netcdf: Netcdf) -> tuple[Ints, Floats, Ints]:
    (nodes,), (elements, corners) = netcdf.shape("x", 1), netcdf.shape("element", 2)
    _require_size(netcdf.name, nodes, elements)
    if corners != 3:
        raise InputError(f"{netcdf.name}: elements are not triangles; give the fort.14")
    columns = np.column_stack([netcdf.vector(name, nodes) for name in ("x", "y", "depth")])
    first = 0 if netcdf.attribute("element", "start_index") == "0" else 1
    return np.arange(1, nodes + 1), columns, netcdf.read("element", fill=-1).astype(np.int64) + 1 - first


def _require_size(name: str, nodes: int, elements: int) -> None:
    limits.require_within(nodes, limits.NODES, f"{name}: nodes")
    limits.require_within(elements, ELEMENTS, f"{name}: elements")
    if nodes == 0:
        raise InputError(f"{name}: the mesh has no nodes; give the run's fort.14")
