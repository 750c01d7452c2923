"""ADCIRC's meshes and water-level output. Levels come back in metres, with NaN where it is dry."""

from surgefuse.formats.adcirc.mesh_file import read_mesh
from surgefuse.formats.adcirc.peaks import read_peaks
from surgefuse.formats.adcirc.stations import StationSeries, read_station_series
from surgefuse.formats.adcirc.summary import is_adcirc, summarise
from surgefuse.formats.adcirc.writers import write_mesh, write_peaks, write_station_series

__all__ = [
    "StationSeries",
    "is_adcirc",
    "read_mesh",
    "read_peaks",
    "read_station_series",
    "summarise",
    "write_mesh",
    "write_peaks",
    "write_station_series",
]
