import numpy as np
import pytest
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

from surgefuse.errors import InputError
from surgefuse.formats.grids import Grid, read_grid

LON, LAT = np.array([-77.0, -76.5, -76.0, -75.5]), np.array([35.0, 35.4, 35.8])
LEVELS = np.arange(12.0).reshape(3, 4) / 4
LEVELS[2, 0] = np.nan


def dataset(levels=LEVELS, units="m", name="zeta_max"):
    return xr.Dataset({name: (("lat", "lon"), levels, {"units": units} if units else {})}, {"lon": LON, "lat": LAT})


def written(folder, data, **options):
    data.to_netcdf(folder / "grid.nc", **options)
    return folder / "grid.nc"


@pytest.mark.parametrize(
    "data",
    [
        dataset(),
        dataset(name="anything").transpose().isel(lat=slice(None, None, -1)).rename(lon="Longitude", lat="LATITUDE"),
        dataset(LEVELS / 0.3048, "feet"),
        dataset(np.nan_to_num(LEVELS, nan=-99999)).assign(depth=dataset()["zeta_max"] + 5),
        xr.concat([dataset(LEVELS - 1), dataset(), dataset(LEVELS * np.nan)], "time"),
    ],
    ids=["plain", "turned and renamed", "feet", "unstated fill beside another variable", "over time"],
)
@pytest.mark.parametrize("layout", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_every_spelling_gives_the_same_grid(tmp_path, data, layout):
    grid = read_grid(written(tmp_path, data, format=layout))
    assert (grid.lon.tolist(), grid.lat.tolist()) == (LON.tolist(), LAT.tolist())
    assert grid.level_m == pytest.approx(LEVELS, nan_ok=True)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (dataset(units=None), "--units"),
        (dataset(units="m/s"), "water level"),
        (dataset(name="a").assign(b=dataset()["zeta_max"]), "--variable, one of a, b"),
        (dataset(LEVELS * np.nan), "no values"),
        (dataset(LEVELS + 9999), "fill value"),
        (dataset().assign_coords(lon=[1, 1, 2, 3]), "in order"),
        (xr.Dataset(dict.fromkeys(("x", "y", "zeta_max"), ("node", LON))), "runs add"),
        (xr.Dataset(dict.fromkeys(("lon", "lat", "zeta"), (("j", "i"), LEVELS))), "regrid"),
    ],
)
def test_a_file_that_cannot_be_read_for_sure_is_refused(tmp_path, data, message):
    with pytest.raises(InputError, match=f"grid.nc.*{message}"):
        read_grid(written(tmp_path, data))


def test_flags_supply_what_the_file_does_not_say(tmp_path):
    path = written(tmp_path, dataset(units=None, name="a").assign(b=dataset()["zeta_max"]))
    assert read_grid(path, "A", "cm").level_m == pytest.approx(LEVELS / 100, nan_ok=True)
    with pytest.raises(InputError, match="leave out --units"):
        read_grid(path, "b", "cm")


def test_a_truncated_or_foreign_file_is_refused(tmp_path):
    path = written(tmp_path, dataset(), format="NETCDF3_CLASSIC")
    for content in (path.read_bytes()[:-60], b"lon,lat\n"):
        path.write_bytes(content)
        with pytest.raises(InputError, match=r"grid\.nc"):
            read_grid(path)


def test_interpolation_is_bilinear_whichever_way_longitude_is_counted():
    lon, lat = np.random.default_rng(0).uniform([-76.5, 35], [-75.5, 35.8], (20, 2)).T
    expected = RegularGridInterpolator((LAT, LON), LEVELS**2)(np.c_[lat, lon])
    for turn in (0, 360):
        assert Grid(LON + turn, LAT, LEVELS**2).interpolate(lon, lat)[0] == pytest.approx(expected)


def test_dry_cells_and_the_outside_have_no_level():
    level, _ = Grid(LON, LAT, LEVELS).interpolate(
        np.array([-77.0, -77.2, -77.3, -76.6]), np.array([35.8, 35, 35, 35.8])
    )
    assert level == pytest.approx([np.nan, 0, np.nan, LEVELS[2, 1]], nan_ok=True)
