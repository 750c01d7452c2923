import netCDF4
import numpy as np
import pytest

from surgefuse.formats.adcirc import write_peaks
from tests.support.meshes import beach, flood


@pytest.fixture
def mesh():
    return beach(12)


@pytest.fixture
def peaks(mesh):
    return flood(mesh)


@pytest.fixture
def maxele(tmp_path, mesh, peaks):
    """A maxele.63 with both sets."""
    path = tmp_path / "maxele.63"
    write_peaks(path, mesh, peaks, peak_seconds=1e4 * peaks)
    return path


@pytest.fixture
def text_file(tmp_path):
    def write(*lines, name="output"):
        (tmp_path / name).write_text("\n".join(["A title", *lines, ""]))
        return tmp_path / name

    return write


@pytest.fixture
def netcdf_file(tmp_path):
    """Writes variables given as name=(dimensions, values, attributes)."""

    def write(layout="NETCDF4", name="output.nc", **variables):
        with netCDF4.Dataset(tmp_path / name, "w", format=layout) as file:
            for variable, (dimensions, values, attributes) in variables.items():
                for dimension, size in zip(dimensions.split(), np.shape(values), strict=True):
                    if dimension not in file.dimensions:
                        file.createDimension(dimension, size)
                fill = attributes.pop("fill", -99999.0)
                file.createVariable(variable, "f8", dimensions.split(), fill_value=fill).setncatts(attributes)
                file[variable][:] = values
        return tmp_path / name

    return write
