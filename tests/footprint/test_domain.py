from dataclasses import replace

import numpy as np
import pytest

from surgefuse.footprint import Domain
from surgefuse.footprint.patches import Knots, patch_averages
from surgefuse.geo import great_circle_km
from tests.support.meshes import beach

MESH = beach(500)
DOMAIN = Domain(MESH)


def test_the_plane_keeps_distances_and_leads_back_to_the_globe():
    distances = np.linalg.norm(DOMAIN.points - DOMAIN.points[0], axis=1)
    assert distances == pytest.approx(great_circle_km(MESH.lon, MESH.lat, MESH.lon[0], MESH.lat[0]), rel=1e-4)
    assert np.array(DOMAIN.to_globe(DOMAIN.points)) == pytest.approx(np.array([MESH.lon, MESH.lat]))


def test_a_mesh_across_the_date_line_is_in_one_piece():
    across = Domain(replace(MESH, lon=(MESH.lon + 75.5 + 360) % 360 - 180))
    assert across.points == pytest.approx(DOMAIN.points, abs=1e-6)


def test_places_read_a_linear_field_exactly():
    lon, lat = np.random.default_rng(0).uniform(0.2, 0.8, (2, 200)) + np.array([[-76], [35]])
    sites = DOMAIN.locate(lon, lat)
    assert sites.on_mesh.all()
    assert np.quantile(np.abs(sites.read(MESH.lon) - lon), 0.98) < 1e-4


def test_a_place_just_off_the_mesh_takes_the_nearest_node_and_a_far_one_is_off():
    west = MESH.lon.argmin()
    sites = DOMAIN.locate(MESH.lon[west] - np.array([0.01, 3.0]), MESH.lat[[west, west]])
    assert sites.on_mesh.tolist() == [True, False]
    assert sites.nearest[0] == west


def test_every_value_counts_in_the_patches():
    def averages(values):
        return patch_averages(DOMAIN.points, DOMAIN.areas, values, halvings=4)

    patches = averages(DOMAIN.points[:, 0])
    assert len(patches) == 16
    assert patches.value == pytest.approx(patches.support.average(lambda points: points)[:, 0])
    assert all(np.count_nonzero(averages(spike).value) == 1 for spike in np.eye(500)[::25])


def test_knots_interpolate_a_plane_exactly():
    knots = Knots.among(DOMAIN.points, halvings=5)
    assert knots.interpolation @ knots.points == pytest.approx(DOMAIN.points, abs=1e-4)
    assert knots.interpolation.min() > -1e-6
